//! What a policy says. Lists are bytes as VCL gives them.

use crate::error::Error;
use crate::filter::builder::FilterBuilder;
use crate::filter::rules::Rule;
use crate::options::{Mode, Settings};

/// Filters, and which requests each is for.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Policy {
    /// In the order of their creation.
    pub filters: Vec<Definition>,
    /// In the order of the calls.
    pub routes: Vec<Routing>,
}

/// One filter.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Definition {
    /// What VCL calls it.
    pub name: String,
    /// The arguments of its constructor.
    pub settings: Settings,
    /// In the order of the calls.
    pub rules: Vec<Rule>,
}

/// One route.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Routing {
    /// Of the filter at this place in [`Policy::filters`].
    Use(usize, Use),
    /// It overrules every `Use`.
    Leave(Leave),
}

/// The arguments of a filter's `use`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "`vmod.vcc` describes each")]
pub struct Use {
    pub paths: Vec<u8>,
    pub mode: Mode,
    pub hosts: Vec<u8>,
    pub key_only: bool,
    pub return_tags: bool,
    pub tag_hosts: Vec<u8>,
    pub replay_hits: bool,
}

/// The arguments of `leave`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "`vmod.vcc` describes each")]
pub struct Leave {
    pub paths: Vec<u8>,
    pub names: Vec<u8>,
    pub hosts: Vec<u8>,
}

impl Use {
    /// For every request.
    pub fn everywhere(mode: Mode) -> Self {
        let (paths, hosts) = (b"*".into(), b"*".into());
        Self {
            paths,
            mode,
            hosts,
            key_only: false,
            return_tags: true,
            tag_hosts: Vec::new(),
            replay_hits: false,
        }
    }
}

impl Definition {
    /// With no rules.
    pub fn new(name: &str, settings: Settings) -> Self {
        Self { name: name.into(), settings, rules: Vec::new() }
    }

    /// This filter alone, under a budget of its own.
    pub fn builder(&self) -> Result<FilterBuilder, Error> {
        let Settings { options, escapes, repair } = self.settings;
        let mut builder = FilterBuilder::new(options).escapes(escapes).repair(repair);
        self.rules.iter().try_for_each(|rule| builder.add_rule(rule))?;
        Ok(builder)
    }
}
