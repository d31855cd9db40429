//! The rules that make a filter keep or drop one name.
//!
//! Strangers choose the names in a log, so none that is written here may end its string or its comment.

use querystring_engine::policy::{Definition, Rule, Settings};
use querystring_engine::{Escapes, Mode, Subject};
use querystring_policy::print;

use crate::bytes::form_decoded;

/// A filter, and the mode that advice on it is for.
#[derive(Clone)]
pub(crate) struct Advised {
    pub(crate) filter: Definition,
    pub(crate) mode: Mode,
}

impl Advised {
    pub(crate) fn statement(&self, rule: &Rule) -> String {
        print::rule(&self.filter.name, rule)
    }

    /// On one line.
    pub(crate) fn statements(&self, rules: &[Rule]) -> String {
        rules.iter().map(|rule| self.statement(rule)).collect::<Vec<_>>().join(" ")
    }

    /// The rule under which the filter drops this parameter.
    pub(crate) fn dropping(&self, name: &[u8]) -> Rule {
        self.naming(name, self.mode == Mode::Keep)
    }

    /// The statement after which the filter keeps this parameter.
    pub(crate) fn keeping(&self, name: &[u8]) -> String {
        self.statement(&self.naming(name, self.mode == Mode::Drop))
    }

    /// VCL strings have no escapes, so an odd name is spelt as a regex.
    fn naming(&self, name: &[u8], except: bool) -> Rule {
        let Settings { options, escapes, .. } = self.filter.settings;
        let name = if options.decode || escapes != Escapes::Keep { form_decoded(name) } else { name.into() };
        if options.subject == Subject::Param {
            Rule::Regex { regex: format!("^{}(=|\\z)", regex_for(&name)).into(), except }
        } else if name.iter().all(|byte| byte.is_ascii_alphanumeric() || b"_-.[]%+~:$@".contains(byte)) {
            Rule::String { string: name, except }
        } else {
            Rule::Regex { regex: format!("^{}\\z", regex_for(&name)).into(), except }
        }
    }
}

/// A regex that matches these bytes, and is safe in any string or comment.
fn regex_for(text: &[u8]) -> String {
    let escape = |&byte: &u8| {
        let is_plain = byte.is_ascii_alphanumeric() || b"_-/".contains(&byte);
        if is_plain { char::from(byte).into() } else { format!("\\x{byte:02x}") }
    };
    text.iter().map(escape).collect()
}
