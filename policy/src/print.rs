//! A policy as statements for `vcl_init`. They name no default.

use querystring_engine::policy::{Definition, Policy, Routing, Rule, Settings};

use crate::table::{Call, Constructor};

/// The arguments that a reader looks for first.
const LEADING: [&str; 4] = ["order", "edition", "paths", "hosts"];

fn call(call: &impl Call) -> String {
    let (method, mut named) = call.written();
    // The strings that follow what is required read best without their names.
    let has_required = named.first().is_some_and(|first| first.is_required);
    let count = named.iter().take_while(|own| own.is_required || has_required && own.is_string).count();
    let mut arguments: Vec<String> = named.drain(..count).map(|argument| argument.value).collect();
    named.retain(|argument| !argument.is_default);
    named.sort_by_key(|argument| !LEADING.contains(&argument.name));
    arguments.extend(named.iter().map(|argument| format!("{} = {}", argument.name, argument.value)));
    format!("{method}({})", arguments.join(", "))
}

/// The `new` statement.
pub fn creation(filter: &str, settings: Settings) -> String {
    format!("new {filter} = querystring.{};", call(&Constructor { sort: false, settings }))
}

/// The statement that adds a rule to a filter.
pub fn rule(filter: &str, rule: &Rule) -> String {
    format!("{filter}.{};", call(rule))
}

/// The statements of one filter.
pub fn definition(Definition { name, settings, rules }: &Definition) -> Vec<String> {
    [creation(name, *settings)].into_iter().chain(rules.iter().map(|own| rule(name, own))).collect()
}

/// The statement of one of the routes of `policy`.
pub fn route(policy: &Policy, routing: &Routing) -> String {
    match routing {
        Routing::Use(filter, arguments) => format!("{}.{};", policy.filters[*filter].name, call(arguments)),
        Routing::Leave(arguments) => format!("querystring.{};", call(arguments)),
    }
}

/// All its statements.
pub fn policy(policy: &Policy) -> Vec<String> {
    let routes = policy.routes.iter().map(|routing| route(policy, routing));
    policy.filters.iter().flat_map(definition).chain(routes).collect()
}
