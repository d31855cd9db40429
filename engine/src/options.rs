//! What a filter can be asked to do. `vmod.vcc` describes each choice.

/// The settings of a filter. The default keeps the URL's order and spelling.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[expect(clippy::struct_excessive_bools, reason = "each is an independent VCL argument")]
pub struct Options {
    /// How to sort, if at all.
    pub order: Option<Order>,
    /// Drops a parameter whose subject equals that of the one before it.
    pub uniq: bool,
    /// What criteria, the `Bytes` order and `uniq` look at.
    pub subject: Subject,
    /// Which of the parameters with one name to keep, if only one.
    pub dedupe: Option<Occurrence>,
    /// Compares ASCII letters as lower case.
    pub ignore_case: bool,
    /// Drops `a=`.
    pub drop_empty: bool,
    /// Compares subjects with `+` and `%XX` decoded.
    pub decode: bool,
    /// Sets aside everything from the first `#`.
    pub keep_fragment: bool,
}

/// A way to sort parameters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// Stable, by the subject's unsigned bytes.
    Bytes,
    /// By name, then value, with numbers by value: one result for every permutation.
    Natural,
    /// Stable, by the variable that PHP stores the parameter in.
    Php,
}

/// The part of a parameter that a filter looks at.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Subject {
    /// Everything before the first `=`.
    #[default]
    Name,
    /// The whole `name=value`.
    Param,
}

/// One of several parameters with the same name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Occurrence {
    /// The leftmost.
    First,
    /// The rightmost.
    Last,
}

/// What happens to the parameters that match.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Mode {
    /// They stay, and the others go.
    Keep,
    /// They go.
    Drop,
}

/// How the escapes of a URL are respelled.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Escapes {
    /// Not at all.
    #[default]
    Keep,
    /// Only in ways that RFC 3986 calls equivalent.
    Rfc3986,
    /// Also in the ways that a back end ignores if it decodes the path and reads the query as a form.
    Form,
}

/// How a path is tidied. The default changes nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tidy {
    /// Merges runs of `/`.
    pub slashes: bool,
    /// Removes the segments `.` and `..`.
    pub dots: bool,
    /// Folds ASCII letters to lower case.
    pub lower: bool,
    /// What happens at the end.
    pub trailing: Trailing,
}

/// What happens to a slash at the end of a path.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Trailing {
    /// Nothing.
    #[default]
    Keep,
    /// One is appended, unless the last segment is empty or has a dot.
    Add,
    /// All go, but from the root.
    Strip,
}

/// All that is said of a filter when it is created.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Settings {
    /// How it compares, sorts and thins.
    pub options: Options,
    /// How it respells escapes.
    pub escapes: Escapes,
    /// Whether it cuts a fragment off, and takes `amp;` off the start of names.
    pub repair: bool,
}

impl From<Options> for Settings {
    fn from(options: Options) -> Self {
        Self { options, ..Self::default() }
    }
}
