//! The generators of random numbers that Spark seeds, other than its own xorshift.

/// A number below `bound`, as `java.util.Random` makes one from numbers of 31 bits.
fn below(bound: u32, mut next: impl FnMut() -> u32) -> u32 {
    if bound.is_power_of_two() {
        return ((u64::from(bound) * u64::from(next())) >> 31) as u32;
    }
    loop {
        let bits = next();
        if bits - bits % bound + (bound - 1) < 1 << 31 {
            return bits % bound;
        }
    }
}

/// `java.util.Random`.
#[derive(Clone)]
pub struct Congruential(u64);

impl Congruential {
    const MULTIPLIER: u64 = 0x5_deec_e66d;

    pub fn new(seed: i64) -> Congruential {
        Congruential(seed as u64 ^ Self::MULTIPLIER)
    }

    fn bits(&mut self, count: u32) -> u64 {
        self.0 = self.0.wrapping_mul(Self::MULTIPLIER).wrapping_add(11) % (1 << 48);
        self.0 >> (48 - count)
    }

    pub fn below(&mut self, bound: u32) -> u32 {
        below(bound, || self.bits(31) as u32)
    }

    pub fn double(&mut self) -> f64 {
        ((self.bits(26) << 27) + self.bits(27)) as f64 / (1_u64 << 53) as f64
    }
}

const WORDS: usize = 624;

/// MT19937, seeded with the two halves of a long as Apache Commons Math seeds it.
pub struct Twister {
    words: Vec<u32>,
    next: usize,
}

impl Twister {
    pub fn new(seed: i64) -> Twister {
        let mut words = vec![19_650_218_u32; WORDS];
        let spread = |word: u32| word ^ word >> 30;
        for at in 1..WORDS {
            words[at] = spread(words[at - 1]).wrapping_mul(1_812_433_253).wrapping_add(at as u32);
        }
        let (key, mut at) = ([(seed >> 32) as u32, seed as u32], 1);
        for step in 0..2 * WORDS - 1 {
            let mixed = |factor: u32| words[at] ^ spread(words[at - 1]).wrapping_mul(factor);
            words[at] = if step < WORDS {
                mixed(1_664_525).wrapping_add(key[step % 2]).wrapping_add(step as u32 % 2)
            } else {
                mixed(1_566_083_941).wrapping_sub(at as u32)
            };
            at += 1;
            if at == WORDS {
                (words[0], at) = (words[WORDS - 1], 1);
            }
        }
        words[0] = 1 << 31;
        Twister { words, next: 0 }
    }

    fn word(&mut self) -> u32 {
        let (at, after) = (self.next, (self.next + 1) % WORDS);
        let joined = self.words[at] & 1 << 31 | self.words[after] & !(1 << 31);
        let mut word = self.words[(at + 397) % WORDS] ^ joined >> 1 ^ ((joined & 1) * 0x9908_b0df);
        (self.words[at], self.next) = (word, after);
        word ^= word >> 11;
        word ^= word << 7 & 0x9d2c_5680;
        word ^= word << 15 & 0xefc6_0000;
        word ^ word >> 18
    }

    pub fn below(&mut self, bound: u32) -> u32 {
        below(bound, || self.word() >> 1)
    }

    pub fn long(&mut self) -> u64 {
        u64::from(self.word()) << 32 | u64::from(self.word())
    }
}
