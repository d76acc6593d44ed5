package shop;

import static org.assertj.core.api.Assertions.assertThat;

import jakarta.persistence.EntityManagerFactory;
import java.util.HashSet;
import java.util.Set;
import org.junit.jupiter.api.RepeatedTest;
import org.junit.jupiter.api.Test;
import org.springframework.beans.factory.annotation.Autowired;
import org.springframework.boot.test.context.SpringBootTest;
import org.springframework.cache.CacheManager;
import org.springframework.test.annotation.DirtiesContext;
import org.springframework.test.context.TestPropertySource;
import pgstrata.spring.Rewind;

/** What Hibernate and the caches remember does not outlive a rewind. */
class RewindJpaTest {
    /** Two of these use up more than a block, so an id from an old block would meet its twin from a new one. */
    private static final int ENTITIES = 8;

    @SpringBootTest(classes = JpaShop.class)
    abstract static class WithJpa extends Notes {
        @Autowired
        EntityManagerFactory factory;
    }

    @Rewind
    static class Saves extends WithJpa {
        @RepeatedTest(3)
        void save() {
            for (long id = 1; id <= ENTITIES; id++) {
                assertThat(JpaShop.save(factory, new Product()).id).isEqualTo(id);
                assertThat(JpaShop.save(factory, new Invoice()).id).isEqualTo(id);
            }
        }
    }

    @Test
    void idsFromSequencesAndTablesStartOver() {
        Run.inOrder(Saves.class).passes(3).isQuiet();
    }

    static class SavesWithoutRewind extends WithJpa {
        @Test
        void save() {
            assertThat(JpaShop.save(factory, new Product()).id).isEqualTo(1);
        }
    }

    static class SavesAgain extends SavesWithoutRewind {}

    @Rewind
    static class InAnotherContext extends Notes {
        @Test
        void read() {
            assertThat(jdbc.queryForList("SELECT * FROM product")).isEmpty();
        }
    }

    static class InAnotherContextAgain extends InAnotherContext {}

    @Test
    void alsoInOtherContextsThatShareTheDatabase() {
        Run.inOrder(InAnotherContext.class, SavesWithoutRewind.class, InAnotherContextAgain.class, SavesAgain.class)
                .passes(4);
    }

    @Rewind
    @DirtiesContext
    @TestPropertySource(
            properties = {
                "spring.jpa.properties.hibernate.id.optimizer.pooled.preferred=pooled-lotl",
                "spring.jpa.properties.hibernate.cache.use_second_level_cache=false"
            })
    static class WithIdsInThreads extends WithJpa {
        static final Set<Long> SEEN = new HashSet<>();

        @RepeatedTest(3)
        void save() {
            assertThat(jdbc.queryForList("SELECT * FROM product")).isEmpty();
            for (int count = 0; count < ENTITIES; count++) {
                assertThat(SEEN.add(JpaShop.save(factory, new Product()).id)).isTrue();
            }
        }
    }

    @Test
    void sequencesAreKeptForAnOptimizerThatCannotBeReset() {
        Run.inOrder(WithIdsInThreads.class).passes(3).warns("lets sequences count on", "PooledLoThreadLocalOptimizer");
        Run.inOrder(Saves.class).passes(3);
    }

    @Rewind(keepSequences = true)
    static class KeepsSequences extends Notes {
        static final Set<Integer> SEEN = new HashSet<>();

        @RepeatedTest(2)
        void write() {
            assertThat(SEEN.add(add("written"))).isTrue();
        }
    }

    @Test
    void orWhenTheClassAsksForIt() {
        Run.inOrder(KeepsSequences.class).passes(2);
    }

    @Rewind
    static class FillsCaches extends WithJpa {
        @RepeatedTest(2)
        void fill(@Autowired CacheManager caches) {
            assertThat(factory.getCache().contains(Product.class, 1L)).isFalse();
            assertThat(caches.getCache("prices").get("tea")).isNull();
            JpaShop.save(factory, new Product());
            caches.getCache("prices").put("tea", 3);
            assertThat(factory.getCache().contains(Product.class, 1L)).isTrue();
        }
    }

    @Test
    void cachesAreEmptied() {
        Run.inOrder(FillsCaches.class).passes(2).isQuiet();
    }
}
