//! Sets of bytes, for the bracket expressions of globs and regexes.

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) struct ByteSet([u64; 4]);

impl ByteSet {
    pub(super) const ALL: Self = Self([u64::MAX; 4]);

    pub(super) fn of(is_member: impl Fn(u8) -> bool) -> Self {
        (0..=u8::MAX).fold(Self::default(), |set, byte| set.with(byte, is_member(byte)))
    }

    pub(super) fn range(low: u8, high: u8) -> Self {
        (low..=high).map(Self::one).fold(Self::default(), Self::union)
    }

    pub(super) fn one(byte: u8) -> Self {
        Self::default().with(byte, true)
    }

    /// Its only member. With `any_case`, a letter in both cases counts as its lower case.
    pub(super) fn only(self, any_case: bool) -> Option<u8> {
        let (at, bits) = (0..4).zip(self.0).rfind(|&(_, bits)| bits != 0)?;
        let last = 64 * at + bits.ilog2().to_le_bytes()[0];
        (self == Self::one(last) || self == Self::one(last).caseless_if(any_case)).then_some(last)
    }

    /// The POSIX class at the start of `pattern`, such as `[:digit:]`, and what follows it.
    pub(super) fn posix_class(pattern: &[u8]) -> Option<(Self, &[u8])> {
        let inner = pattern.strip_prefix(b"[:")?;
        let (name, rest) = inner.split_at(inner.iter().take_while(|byte| byte.is_ascii_lowercase()).count());
        let is_member: fn(&u8) -> bool = match name {
            b"alnum" => u8::is_ascii_alphanumeric,
            b"alpha" => u8::is_ascii_alphabetic,
            b"blank" => |byte| matches!(byte, b' ' | b'\t'),
            b"cntrl" => u8::is_ascii_control,
            b"digit" => u8::is_ascii_digit,
            b"graph" => u8::is_ascii_graphic,
            b"lower" => u8::is_ascii_lowercase,
            b"print" => |byte| matches!(byte, b' '..=b'~'),
            b"punct" => u8::is_ascii_punctuation,
            b"space" => |byte| matches!(byte, b' ' | b'\t'..=b'\r'),
            b"upper" => u8::is_ascii_uppercase,
            b"xdigit" => u8::is_ascii_hexdigit,
            _ => return None,
        };
        Some((Self::of(|byte| is_member(&byte)), rest.strip_prefix(b":]")?))
    }

    #[inline]
    pub(super) fn contains(&self, byte: u8) -> bool {
        self.0[usize::from(byte / 64)] >> (byte % 64) & 1 == 1
    }

    pub(super) fn union(self, other: Self) -> Self {
        Self(std::array::from_fn(|at| self.0[at] | other.0[at]))
    }

    pub(super) fn with(mut self, byte: u8, is_member: bool) -> Self {
        let word = &mut self.0[usize::from(byte / 64)];
        *word = *word & !(1 << (byte % 64)) | u64::from(is_member) << (byte % 64);
        self
    }

    pub(super) fn negated_if(self, negate: bool) -> Self {
        if negate { Self(self.0.map(|bits| !bits)) } else { self }
    }

    /// Adds the other case of each letter.
    pub(super) fn caseless_if(self, caseless: bool) -> Self {
        // Both alphabets are in the second word, half a word apart.
        const CAPITALS: u64 = 0x07ff_fffe;
        let Self([first, letters, third, fourth]) = self;
        let either = if caseless { (letters | letters >> 32) & CAPITALS } else { 0 };
        Self([first, letters | either | either << 32, third, fourth])
    }
}
