//! The types of arguments, each read from VCL and printed as VCL.

use std::ffi::OsString;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use querystring_engine::{Escapes, Mode, Occurrence, Order, Subject, Trailing};

use crate::arguments::Argument;

pub(crate) trait Value: Sized + PartialEq {
    /// Whether it is one of VCL's strings.
    const IS_STRING: bool = false;

    /// As `vmod.vcc` declares it.
    fn type_name() -> String;
    fn read(argument: Argument<'_>) -> Result<Self>;
    /// Empty for the value that only omitting the argument gives.
    fn print(&self) -> String;
}

/// An ENUM.
pub trait Choice: Copy + PartialEq + 'static {
    /// Its values, by the names that VCL gives them.
    const NAMES: &'static [(&'static str, Self)];

    /// The value with this name.
    fn named(name: &str) -> Option<Self> {
        Self::NAMES.iter().find(|(own, _)| *own == name).map(|&(_, value)| value)
    }
}

macro_rules! choices {
    ($($type:ty { $($name:ident = $value:expr),* })*) => {$(
        impl Choice for $type {
            const NAMES: &'static [(&'static str, Self)] = &[$((stringify!($name), $value)),*];
        }
    )*};
}

choices! {
    Subject { name = Subject::Name, param = Subject::Param }
    Option<Order> { bytes = Some(Order::Bytes), natural = Some(Order::Natural), php = Some(Order::Php) }
    Option<Occurrence> { off = None, first = Some(Occurrence::First), last = Some(Occurrence::Last) }
    Escapes { keep = Escapes::Keep, rfc3986 = Escapes::Rfc3986, form = Escapes::Form }
    Trailing { keep = Trailing::Keep, add = Trailing::Add, strip = Trailing::Strip }
    Mode { keep = Mode::Keep, drop = Mode::Drop }
}

fn names<T: Choice>() -> String {
    T::NAMES.iter().map(|&(name, _)| name).collect::<Vec<_>>().join(", ")
}

impl<T: Choice> Value for T {
    fn type_name() -> String {
        format!("ENUM {{{}}}", names::<T>())
    }

    fn read(argument: Argument<'_>) -> Result<Self> {
        argument
            .word()
            .and_then(T::named)
            .ok_or_else(|| argument.error(&format!("is one of {}", names::<T>())))
    }

    fn print(&self) -> String {
        T::NAMES.iter().find(|(_, value)| value == self).map_or("", |&(name, _)| name).into()
    }
}

impl Value for bool {
    fn type_name() -> String {
        "BOOL".into()
    }

    fn read(argument: Argument<'_>) -> Result<Self> {
        argument.boolean()
    }

    fn print(&self) -> String {
        self.to_string()
    }
}

impl Value for i64 {
    fn type_name() -> String {
        "INT".into()
    }

    fn read(argument: Argument<'_>) -> Result<Self> {
        argument.constant("a constant whole number", |text| text.parse().ok())
    }

    fn print(&self) -> String {
        self.to_string()
    }
}

/// A duration as VCL writes it, such as `1.5s`. One below zero is zero.
pub fn duration(text: &str) -> Option<Duration> {
    const DAY: f64 = 86_400.0;
    let units = [
        ("ms", 0.001),
        ("s", 1.0),
        ("m", 60.0),
        ("h", 3600.0),
        ("d", DAY),
        ("w", 7.0 * DAY),
        ("y", 365.0 * DAY),
    ];
    let (number, unit) = text.split_at(text.find(|letter: char| letter.is_ascii_alphabetic())?);
    let seconds = number.parse::<f64>().ok()? * units.iter().find(|(name, _)| *name == unit)?.1;
    Some(Duration::try_from_secs_f64(seconds).unwrap_or_default())
}

impl Value for Duration {
    fn type_name() -> String {
        "DURATION".into()
    }

    fn read(argument: Argument<'_>) -> Result<Self> {
        argument.constant("a constant duration", duration)
    }

    fn print(&self) -> String {
        if self.subsec_nanos() == 0 {
            format!("{}s", self.as_secs())
        } else {
            format!("{}ms", self.div_duration_f64(Self::from_micros(1)) / 1000.0)
        }
    }
}

impl Value for Vec<u8> {
    const IS_STRING: bool = true;

    fn type_name() -> String {
        "STRING".into()
    }

    fn read(argument: Argument<'_>) -> Result<Self> {
        argument.string()
    }

    /// Text that cannot be shown gives VCL that does not compile. No text can end its string.
    fn print(&self) -> String {
        let is_printable =
            |text: &&str| !text.contains(|letter: char| letter.is_control() && !"\t\r\n".contains(letter));
        match str::from_utf8(self).ok().filter(is_printable) {
            None => "COPY_THE_UNPRINTABLE_STRING_FROM_YOUR_FILTER".into(),
            Some(text) if text.contains(['"', '\r', '\n']) => {
                format!("{{\"{}\"}}", text.replace("\"}", "\"\"} + {\"}"))
            }
            Some(text) => format!("\"{text}\""),
        }
    }
}

impl Value for PathBuf {
    const IS_STRING: bool = true;

    fn type_name() -> String {
        "STRING".into()
    }

    fn read(argument: Argument<'_>) -> Result<Self> {
        let path = Self::from(OsString::from_vec(argument.string()?));
        if path.is_relative() {
            let mend = "Varnish looks for a relative path in its working directory, so give an absolute one";
            return Err(argument.method.error(mend));
        }
        Ok(path)
    }

    fn print(&self) -> String {
        std::path::absolute(self).as_ref().unwrap_or(self).as_os_str().as_bytes().to_vec().print()
    }
}
