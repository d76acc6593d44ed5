package shop;

import jakarta.persistence.EntityManager;
import jakarta.persistence.EntityManagerFactory;
import org.springframework.boot.autoconfigure.EnableAutoConfiguration;
import org.springframework.cache.CacheManager;
import org.springframework.cache.concurrent.ConcurrentMapCacheManager;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Configuration;

/** An application with Hibernate and caches. */
@Configuration(proxyBeanMethods = false)
@EnableAutoConfiguration
class JpaShop {
    @Bean
    CacheManager cacheManager() {
        return new ConcurrentMapCacheManager();
    }

    /** Commits a new entity. */
    static <T> T save(EntityManagerFactory factory, T entity) {
        EntityManager manager = factory.createEntityManager();
        try {
            manager.getTransaction().begin();
            manager.persist(entity);
            manager.getTransaction().commit();
            return entity;
        } finally {
            manager.close();
        }
    }
}
