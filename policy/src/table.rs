//! Every call that makes a policy. A row reads its call from VCL and prints it, and a test holds it against `vmod.vcc`.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use querystring_engine::policy::{Leave, Rule, Settings, Use};
use querystring_engine::{Escapes, Mode, Occurrence, Options, Order, Subject, Tidy, Trailing};

use crate::arguments::bind;
use crate::lexer::Token;
use crate::values::Value;

type Text = Vec<u8>;

/// `sort` is another way to say `order = bytes`.
#[derive(Clone)]
pub(crate) struct Constructor {
    pub(crate) sort: bool,
    pub(crate) settings: Settings,
}

/// The arguments of `add_filter`.
#[derive(Clone)]
pub(crate) struct AddFilter {
    pub(crate) name: Text,
}

/// The arguments of the `use` of a `no_vary_search`.
#[derive(Clone)]
pub(crate) struct Steer {
    pub(crate) paths: Text,
    pub(crate) hosts: Text,
}

/// Each row is `method(parameter: type = default, ...) <=> { the data }`.
macro_rules! table {
    ($($call:ty { $($method:ident($($name:ident: $type:ty $(= $default:expr)?),*) <=> { $($data:tt)* })* })*) => {
        $(impl Call for $call {
            fn read(method: &Token, arguments: &[Token]) -> Result<Self> {
                $(if method.word() == Some(name!($method)) {
                    let [$($name),*] = bind(method, arguments, [$(name!($name)),*])?;
                    $(let $name = match default!($type $(, $default)?) {
                        Some(default) if $name.tokens().is_none() => default,
                        _ => <$type>::read($name)?,
                    };)*
                    return Ok($($data)*);
                })*
                Err(method.error(format!("{} is not a method that adds criteria", method.word().unwrap_or_default())))
            }

            fn written(&self) -> (&'static str, Vec<Written>) {
                match self.clone() {$(
                    $($data)* => (name!($method), vec![$(Written::new(name!($name), &$name, default!($type $(, $default)?).as_ref())),*]),
                )*}
            }
        })*

        /// Each call's name and parameters, as `vmod.vcc` declares them.
        pub fn signatures() -> Vec<String> {
            vec![$($(signature(name!($method), &[$(parameter(name!($name), default!($type $(, $default)?).as_ref())),*]),)*)*]
        }
    };
}

macro_rules! name {
    ($name:ident) => {
        stringify!($name).trim_start_matches("r#")
    };
}

macro_rules! default {
    ($type:ty) => {
        None::<$type>
    };
    ($type:ty, $default:expr) => {
        Some(<$type>::from($default))
    };
}

table! {
    Constructor {
        filter(
            sort: bool = false, uniq: bool = false, r#match: Subject = Subject::Name, order: Option<Order> = None,
            dedupe: Option<Occurrence> = None, ignore_case: bool = false, drop_empty: bool = false,
            decode: bool = false, keep_fragment: bool = false, escapes: Escapes = Escapes::Keep, repair: bool = false
        ) <=> {
            Constructor { sort, settings: Settings {
                options: Options { order, uniq, subject: r#match, dedupe, ignore_case, drop_empty, decode, keep_fragment },
                escapes,
                repair,
            } }
        }
    }
    Rule {
        add_string(string: Text, except: bool = false) <=> { Rule::String { string, except } }
        add_glob(glob: Text, except: bool = false) <=> { Rule::Glob { glob, except } }
        add_regex(regex: Text, except: bool = false) <=> { Rule::Regex { regex, except } }
        add_list(list: Text, except: bool = false) <=> { Rule::List { list, except } }
        add_file(path: PathBuf, except: bool = false) <=> { Rule::File { path, except } }
        add_tracking(except: bool = false, edition: i64 = 1) <=> { Rule::Tracking { except, edition } }
        lower_values(list: Text) <=> { Rule::LowerValues { list } }
        sort_values(list: Text, separator: Text = ",") <=> { Rule::SortValues { list, separator } }
        allow_values(list: Text, values: Text) <=> { Rule::AllowValues { list, values } }
        round_values(list: Text, steps: Text) <=> { Rule::RoundValues { list, steps } }
        drop_default(name: Text, value: Text) <=> { Rule::DropDefault { name, value } }
        lower_names() <=> { Rule::LowerNames }
        tidy_path(slashes: bool = true, dots: bool = true, lower: bool = false, trailing: Trailing = Trailing::Keep)
            <=> { Rule::TidyPath(Tidy { slashes, dots, lower, trailing }) }
        sort_arrays(list: Text) <=> { Rule::SortArrays { list } }
        limit_params(list: Text, most: i64, status: i64 = 410, uncached: bool = false, dry_run: bool = false)
            <=> { Rule::LimitParams { list, most, status, uncached, dry_run } }
        limit_misses(
            list: Text, misses: i64, per: Duration = Duration::from_secs(1), over: i64 = 0, uncached: bool = false,
            dry_run: bool = false
        ) <=> { Rule::LimitMisses { list, misses, per, over, uncached, dry_run } }
    }
    AddFilter {
        add_filter(name: Text) <=> { AddFilter { name } }
    }
    Use {
        r#use(
            paths: Text = "*", mode: Mode = Mode::Drop, hosts: Text = "*", key_only: bool = false,
            return_tags: bool = true, tag_hosts: Text = "", replay_hits: bool = false
        ) <=> { Use { paths, mode, hosts, key_only, return_tags, tag_hosts, replay_hits } }
    }
    Steer {
        r#use(paths: Text = "*", hosts: Text = "*") <=> { Steer { paths, hosts } }
    }
    Leave {
        leave(paths: Text = "*", names: Text = "", hosts: Text = "*") <=> { Leave { paths, names, hosts } }
    }
}

pub(crate) trait Call: Sized {
    fn read(method: &Token, arguments: &[Token]) -> Result<Self>;
    /// Its method, and each of its arguments.
    fn written(&self) -> (&'static str, Vec<Written>);
}

/// An argument, as VCL.
pub(crate) struct Written {
    pub(crate) name: &'static str,
    pub(crate) value: String,
    pub(crate) is_string: bool,
    pub(crate) is_required: bool,
    pub(crate) is_default: bool,
}

impl Written {
    fn new<T: Value>(name: &'static str, value: &T, default: Option<&T>) -> Self {
        let (is_required, is_default) = (default.is_none(), default == Some(value));
        Self { name, value: value.print(), is_string: T::IS_STRING, is_required, is_default }
    }
}

fn signature(method: &str, parameters: &[String]) -> String {
    format!("{method}({})", parameters.join(", "))
}

fn parameter<T: Value>(name: &str, default: Option<&T>) -> String {
    let declared = format!("{} {name}", T::type_name());
    match default.map(T::print).as_deref() {
        None => declared,
        Some("") => format!("[{declared}]"),
        Some("false") => format!("{declared} = 0"),
        Some("true") => format!("{declared} = 1"),
        Some(choice) if declared.starts_with("ENUM") => format!("{declared} = \"{choice}\""),
        Some(time) if declared.starts_with("DURATION") => {
            format!("{declared} = {}", time.trim_end_matches('s'))
        }
        Some(default) => format!("{declared} = {default}"),
    }
}
