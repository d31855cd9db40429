//! The rules that a filter can have, and what each compiles to.

use std::ops::RangeBounds;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::compiled::Filter;
use crate::error::{Error, Quoted};
use crate::limits::{Limits, Manner, Ration, Threshold};
use crate::options::{Escapes, Options, Settings, Subject, Tidy};
use crate::pipeline::{Arrays, Defaults, Names, Plan, Respeller, ValueRule, ValueRules};
use crate::steps::criteria::{Criteria, Criterion, Entry, FullTest, Kind, LoadBudget, Text, doubts, list};
use crate::steps::respell::Respelling;
use crate::steps::respell::values::{SEPARATORS, Steps};

/// A call that adds to a filter, with its arguments.
#[derive(Clone, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "`vmod.vcc` describes each")]
pub enum Rule {
    String { string: Vec<u8>, except: bool },
    Glob { glob: Vec<u8>, except: bool },
    Regex { regex: Vec<u8>, except: bool },
    List { list: Vec<u8>, except: bool },
    File { path: PathBuf, except: bool },
    Tracking { except: bool, edition: i64 },
    LowerValues { list: Vec<u8> },
    SortValues { list: Vec<u8>, separator: Vec<u8> },
    AllowValues { list: Vec<u8>, values: Vec<u8> },
    RoundValues { list: Vec<u8>, steps: Vec<u8> },
    DropDefault { name: Vec<u8>, value: Vec<u8> },
    LowerNames,
    TidyPath(Tidy),
    SortArrays { list: Vec<u8> },
    LimitParams { list: Vec<u8>, most: i64, status: i64, uncached: bool, dry_run: bool },
    LimitMisses { list: Vec<u8>, misses: i64, per: Duration, over: i64, uncached: bool, dry_run: bool },
}

impl Rule {
    /// The rule that adds a criterion, or an exception if `except`.
    pub fn matching(criterion: Criterion<'_>, except: bool) -> Self {
        match criterion {
            Criterion::String(string) => Self::String { string: string.into(), except },
            Criterion::Glob(glob) => Self::Glob { glob: glob.into(), except },
            Criterion::Regex(regex) => Self::Regex { regex: regex.into(), except },
            Criterion::List(list) => Self::List { list: list.into(), except },
            Criterion::File(path) => Self::File { path: path.into(), except },
            Criterion::Tracking => Self::Tracking { except, edition: 1 },
        }
    }

    /// Whether it bounds what is fetched, and changes no key.
    pub fn is_limit(&self) -> bool {
        matches!(self, Self::LimitParams { .. } | Self::LimitMisses { .. })
    }

    /// Whether it adds a criterion or an exception.
    pub fn is_criterion(&self) -> bool {
        use Rule::{File, Glob, List, Regex, String, Tracking};
        matches!(
            self,
            String { .. } | Glob { .. } | Regex { .. } | List { .. } | File { .. } | Tracking { .. }
        )
    }
}

/// What the table of a ration weighs in the budget, which so allows 4,096 of them.
const RATION_WEIGHT: usize = 16 << 10;
const LONGEST_PERIOD: Duration = Duration::from_secs(365 * 24 * 60 * 60);

/// What a limit does to a key with more than some number of items.
#[derive(Clone, Copy)]
enum Consequence {
    Status(u16),
    Ration(u64, Duration),
}

/// `number`, if it is in `range`.
fn within<T: TryFrom<i64>>(
    what: &str,
    number: i64,
    range: impl RangeBounds<i64>,
    demand: &str,
) -> Result<T, Error> {
    let checked = T::try_from(number).ok().filter(|_| range.contains(&number));
    checked
        .ok_or_else(|| Error::new(what, number.to_string().as_bytes(), format_args!("it must be {demand}")))
}

/// The rules of one filter, checked and parsed.
pub(crate) struct Compiler {
    options: Options,
    pub(crate) respelling: Respelling,
    pub(crate) entries: Vec<Entry>,
    /// Each with its names.
    value_rules: Vec<(Vec<Entry>, ValueRule)>,
    defaults: Vec<(Vec<Entry>, Box<[u8]>)>,
    arrays: Vec<Entry>,
    seen_for_brackets: usize,
    limits: Vec<(Vec<Entry>, (usize, Consequence, Manner))>,
    pub(crate) doubts: Vec<String>,
    pub(crate) budget: LoadBudget,
    /// What the entries have cost, which an addition after a build makes them cost again.
    weight: usize,
    is_built: AtomicBool,
}

impl Compiler {
    pub(crate) fn new(Settings { options, escapes, repair }: Settings, budget: LoadBudget) -> Self {
        Self {
            options,
            respelling: Respelling { escapes, repair, ..Respelling::default() },
            entries: Vec::new(),
            value_rules: Vec::new(),
            defaults: Vec::new(),
            arrays: Vec::new(),
            seen_for_brackets: 0,
            limits: Vec::new(),
            doubts: Vec::new(),
            budget,
            weight: 0,
            is_built: AtomicBool::new(false),
        }
    }

    /// On an error nothing is added.
    pub(crate) fn add(&mut self, rule: &Rule) -> Result<(), Error> {
        match *rule {
            Rule::String { ref string, except } => {
                self.add_text(&Text::of(Criterion::String(string))?, except)
            }
            Rule::Glob { ref glob, except } => self.add_text(&Text::of(Criterion::Glob(glob))?, except),
            Rule::Regex { ref regex, except } => self.add_text(&Text::of(Criterion::Regex(regex))?, except),
            Rule::List { ref list, except } => self.add_text(&Text::of(Criterion::List(list))?, except),
            Rule::File { ref path, except } => self.add_text(&Text::of(Criterion::File(path))?, except),
            Rule::Tracking { except, edition } => self.add_text(&Text::preset(edition)?, except),
            Rule::LowerValues { ref list } => self.add_for_values(list, ValueRule::Lower),
            Rule::SortValues { ref list, ref separator } => {
                let Some(&separator) = SEPARATORS.iter().find(|&&known| [known] == separator[..]) else {
                    return Err(Error::new("separator", separator, "it must be one of , | : ~ _ - . /"));
                };
                self.add_for_values(list, ValueRule::Sort(separator))
            }
            Rule::AllowValues { ref list, ref values } => {
                let decoded = Options { decode: true, ..Options::default() };
                let values = self.entries_of(&Text::values(values), false, decoded)?;
                let allowed = (!values.is_empty()).then(|| Arc::new(FullTest::new(&values, decoded)));
                self.add_for_values(list, ValueRule::Allow(allowed))
            }
            Rule::RoundValues { ref list, ref steps } => self
                .add_for_values(list, ValueRule::Round(Arc::new(Steps::new(steps, list::entries(steps))?))),
            Rule::DropDefault { ref name, .. } if name.is_empty() => {
                Err(Error::new("name", name, "it is empty"))
            }
            Rule::DropDefault { ref name, ref value } => {
                let name = self.names_in(Criterion::String(name))?;
                self.defaults.push((name, value[..].into()));
                Ok(())
            }
            Rule::LowerNames => self.lower_names(),
            Rule::TidyPath(tidy) => {
                self.respelling.tidy = Some(tidy);
                Ok(())
            }
            Rule::SortArrays { ref list } => self.sort_arrays(list),
            Rule::LimitParams { ref list, most, status, uncached, dry_run } => {
                let status = within("status", status, 400..=599, "from 400 to 599")?;
                self.add_limit(
                    list,
                    within("most", most, 0.., "0 or more")?,
                    Consequence::Status(status),
                    Manner { uncached, dry_run },
                )
            }
            Rule::LimitMisses { per, .. } if per.is_zero() || per > LONGEST_PERIOD => {
                Err(Error::new("argument", b"per", "it must be above 0s, and at most a year"))
            }
            Rule::LimitMisses { ref list, misses, per, over, uncached, dry_run } => {
                let ration = Consequence::Ration(within("misses", misses, 1.., "1 or more")?, per);
                self.budget
                    .charge(RATION_WEIGHT)
                    .map_err(|cause| Error::new("the ration for", list, cause))?;
                self.add_limit(
                    list,
                    within("over", over, 0.., "0 or more")?,
                    ration,
                    Manner { uncached, dry_run },
                )
            }
        }
    }

    fn add_text(&mut self, text: &Text<'_>, except: bool) -> Result<(), Error> {
        let entries = self.entries_of(text, except, self.options)?;
        self.entries.extend(entries);
        self.doubt_brackets();
        Ok(())
    }

    fn sort_arrays(&mut self, list: &[u8]) -> Result<(), Error> {
        let bases = self.names_in(Criterion::List(list))?;
        let doubt = |entry: &Entry| {
            format!("{}: no base holds a [. For f[0] and f[], write f", Quoted(&entry.source))
        };
        self.doubts.extend(bases.iter().find(|entry| entry.source.contains(&b'[')).map(doubt));
        self.arrays.extend(bases);
        self.doubt_brackets();
        Ok(())
    }

    /// It looks at each criterion once.
    fn doubt_brackets(&mut self) {
        if self.arrays.is_empty() || self.final_options().decode {
            return;
        }
        let unseen = &self.entries[std::mem::replace(&mut self.seen_for_brackets, self.entries.len())..];
        let is_literal = |entry: &&Entry| !matches!(entry.kind, Kind::Glob | Kind::Regex);
        let entry = unseen.iter().filter(is_literal).find(|entry| entry.source.contains(&b'['));
        let mend = "sort_arrays() writes [ as %5B, which this does not match. Give the filter decode = true";
        self.doubts.extend(entry.map(|entry| format!("{entry}: {mend}")));
    }

    fn add_limit(
        &mut self,
        list: &[u8],
        most: usize,
        consequence: Consequence,
        manner: Manner,
    ) -> Result<(), Error> {
        let names = self.names_in(Criterion::List(list))?;
        // A ration with no names still takes what `ration()` gives it.
        let is_idle = names.is_empty() && matches!(consequence, Consequence::Status(_));
        self.doubts.extend(is_idle.then(|| "the list is empty, so this limits nothing".into()));
        self.limits.push((names, (most, consequence, manner)));
        Ok(())
    }

    fn limits(&self) -> Option<Box<Limits>> {
        let (mut limits, options) = (Limits::default(), Options { decode: true, ..self.options });
        for &(ref names, (most, consequence, manner)) in &self.limits {
            let threshold =
                Threshold { names: (!names.is_empty()).then(|| FullTest::new(names, options)), most, manner };
            match consequence {
                Consequence::Status(status) => limits.caps.push((threshold, status)),
                Consequence::Ration(misses, per) => {
                    limits.ration = Some((threshold, Ration::new(misses, per)));
                }
            }
        }
        (!self.limits.is_empty()).then(|| Box::new(limits))
    }

    fn add_for_values(&mut self, list: &[u8], rule: ValueRule) -> Result<(), Error> {
        let names = self.names_in(Criterion::List(list))?;
        self.value_rules.push((names, rule));
        Ok(())
    }

    /// It turns `ignore_case` on, also for what has been added.
    fn lower_names(&mut self) -> Result<(), Error> {
        if !self.options.ignore_case {
            let names = self.value_rules.iter_mut().map(|(names, _)| names);
            let names = names.chain(self.defaults.iter_mut().map(|(name, _)| name));
            let names = names.chain(self.limits.iter_mut().map(|(names, _)| names));
            let lists = names.chain([&mut self.arrays, &mut self.entries]);
            lists.flatten().try_for_each(|entry| entry.fold_case(&self.budget))?;
        }
        (self.options.ignore_case, self.respelling.lower_names) = (true, true);
        Ok(())
    }

    fn names_in(&mut self, criterion: Criterion<'_>) -> Result<Vec<Entry>, Error> {
        self.entries_of(&Text::of(criterion)?, false, Options { subject: Subject::Name, ..self.options })
    }

    pub(crate) fn final_options(&self) -> Options {
        Options { decode: self.options.decode || self.respelling.escapes != Escapes::Keep, ..self.options }
    }

    fn entries_of(&mut self, text: &Text<'_>, except: bool, options: Options) -> Result<Vec<Entry>, Error> {
        if std::mem::take(self.is_built.get_mut()) {
            let first = self.entries.first().map_or(&[][..], |entry| &entry.source);
            let refuse =
                |cause| Error::new("after each use, compiling again the criteria from", first, cause);
            self.budget.charge(self.weight).map_err(refuse)?;
        }
        let (entries, weight) = text.entries(except, options, &self.budget)?;
        self.weight += weight;
        self.doubts.extend(text.doubt().into_iter().chain(doubts(&entries)));
        Ok(entries)
    }

    /// The names of some rules, and what each says of them.
    fn numbered<T: Clone>(&self, rules: &[(Vec<Entry>, T)]) -> (Names, Vec<T>) {
        let names =
            Names::new(rules.iter().map(|(names, _)| &names[..]), self.options.ignore_case, &self.budget);
        (names, rules.iter().map(|(_, rule)| rule.clone()).collect())
    }

    /// Compiles the rules added so far.
    pub(crate) fn filter(&self) -> Filter {
        self.is_built.store(true, Relaxed);
        let (options, respelling) = (self.final_options(), self.respelling);
        let mut plan = Plan::new(options);
        let rules = (respelling.lower_names || !self.value_rules.is_empty()).then(|| {
            let (names, rules) = self.numbered(&self.value_rules);
            ValueRules { names, rules }
        });
        let bases = || Names::new([&self.arrays[..]].into_iter(), options.ignore_case, &self.budget);
        let arrays = (!self.arrays.is_empty()).then(|| Arrays(bases()));
        if respelling != Respelling::default() || rules.is_some() || arrays.is_some() {
            let most_growth = rules.as_ref().map_or(0, ValueRules::most_growth);
            plan.respeller = Some(Box::new(Respeller { respelling, rules, most_growth, arrays }));
        }
        if !self.defaults.is_empty() {
            let (names, values) = self.numbered(&self.defaults);
            plan.defaults = Some(Box::new(Defaults { names, values }));
        }
        let criteria =
            (!self.entries.is_empty()).then(|| Criteria::new(&self.entries, options, &self.budget));
        Filter { plan, criteria, limits: self.limits(), options, name: "".into(), place: 0 }
    }
}
