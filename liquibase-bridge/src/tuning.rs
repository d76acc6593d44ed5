//! The options that make Java quicker at the bridge's work. None of them changes what Liquibase does.

const ALWAYS: [TuningOption; 3] = [
    TuningOption { option: "-XX:+UseSerialGC", keywords: &["GC"] },
    TuningOption { option: "-XX:-UsePerfData", keywords: &["PerfData"] },
    // Most of Liquibase's code runs too few times to be compiled at Java's own thresholds.
    TuningOption { option: "-XX:CompileThresholdScaling=0.4", keywords: &["Threshold"] },
];

/// The optimising compiler pays for itself only from the second request on, and so does generating code for reflection.
/// Collecting a small young generation is quicker than touching new memory.
const ONE_REQUEST: [TuningOption; 3] = [
    TuningOption { option: "-XX:TieredStopAtLevel=1", keywords: &["Tiered"] },
    TuningOption { option: "-Dsun.reflect.inflationThreshold=1000", keywords: &["nflation"] },
    TuningOption { option: "-XX:NewSize=32m", keywords: &["-Xm", "New", "Heap", "RAM", "GC"] },
];

/// On two cores, a second compiler thread would take Liquibase's. Early Javas insist on two.
const ONE_REQUEST_ON_FEW_CORES: TuningOption =
    TuningOption { option: "-XX:CICompilerCount=1", keywords: &["Tiered", "Compil"] };
const FEW_CORES: usize = 2;

/// Only the hottest code is optimised. At Java's own thresholds, a fortieth of these, the compiler takes a whole core
/// during each of the first dozen requests.
const RESIDENT: [TuningOption; 4] = [
    TuningOption { option: "-XX:Tier4InvocationThreshold=200000", keywords: &["Tier"] },
    TuningOption { option: "-XX:Tier4MinInvocationThreshold=24000", keywords: &["Tier"] },
    TuningOption { option: "-XX:Tier4CompileThreshold=600000", keywords: &["Tier"] },
    TuningOption { option: "-XX:Tier4BackEdgeThreshold=1600000", keywords: &["Tier"] },
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum JvmMode {
    OneRequest,
    Resident,
}

/// An option that is passed unless the user's own options contain one of its keywords.
#[derive(Clone, Copy)]
struct TuningOption {
    option: &'static str,
    keywords: &'static [&'static str],
}

pub(crate) fn options(mode: JvmMode, is_java_17_or_later: bool, user_sets: impl Fn(&str) -> bool) -> Vec<&'static str> {
    let mut all = ALWAYS.to_vec();
    if mode == JvmMode::Resident {
        all.extend(RESIDENT);
    } else {
        let has_few_cores = std::thread::available_parallelism().is_ok_and(|cores| cores.get() <= FEW_CORES);
        all.extend(
            ONE_REQUEST.into_iter().chain((has_few_cores && is_java_17_or_later).then_some(ONE_REQUEST_ON_FEW_CORES)),
        );
    }
    all.retain(|tuning| !tuning.keywords.iter().any(|keyword| user_sets(keyword)));
    all.into_iter().map(|tuning| tuning.option).collect()
}
