//! How much work goes into one submission. It takes a fixed time, and a time in proportion to its work.
//! Taking the first for the second would shrink the submissions without end, and make it worse.

/// Short enough for a desktop to stay fluid.
const USUAL_SECONDS: f64 = 0.03;
/// Far below the 2 s after which Windows resets a busy GPU.
const MOST_SECONDS: f64 = 0.4;
/// Work is in the units of `Model::step_cost`. A software driver takes a few hundredths of a second over the least.
const LEAST_WORK: f64 = 1e6;
const FIRST_WORK: f64 = 1e7;

#[derive(Clone, Copy)]
pub struct Pace {
    /// The seconds that a submission takes with no work in it.
    pub overhead: f64,
    /// The work that fills a submission.
    pub budget: f64,
}

impl Pace {
    pub fn new(overhead: f64) -> Self {
        Self { overhead, budget: FIRST_WORK }
    }

    /// Takes in the time that some submissions took over their work.
    pub fn record(&mut self, work: f64, submissions: usize, seconds: f64) {
        let working = (seconds - submissions as f64 * self.overhead).max(0.05 * seconds);
        let fitting = work / working * (10.0 * self.overhead).clamp(USUAL_SECONDS, MOST_SECONDS);
        // A short submission may not have filled the device, and then says only that a full one is no slower.
        let least = if work < 0.25 * self.budget { self.budget } else { LEAST_WORK };
        self.budget = fitting.min(16.0 * self.budget).max(least);
    }
}
