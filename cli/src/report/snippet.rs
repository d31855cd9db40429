//! VCL to paste. Strangers choose the names in a log, so none may end its string or its comment.

use std::fmt::Write;

use super::parameters::Parameter;

pub(super) fn vcl(parameters: &[Parameter]) -> String {
    let is_worth_a_look = |parameter: &&Parameter| {
        !parameter.is_tracking && !parameter.is_cut && parameter.keys_saved.value > 0
    };
    let mut to_check = String::new();
    for parameter in parameters.iter().filter(is_worth_a_look) {
        writeln!(
            to_check,
            "    # qf.{};  # keys saved: {}",
            criterion(&parameter.name),
            parameter.keys_saved
        )
        .ok();
    }
    if !to_check.is_empty() {
        to_check.insert_str(
            0,
            "    # A log cannot show that a parameter is unused. Check each before you drop it.\n",
        );
    }
    format!(
        "import querystring;

sub vcl_init {{
    new qf = querystring.filter(order = php);
    qf.add_tracking();
{to_check}}}

sub vcl_recv {{
    set req.url = qf.apply();
}}
"
    )
}

/// VCL strings have no escapes, so an odd name is spelt as a regex.
fn criterion(name: &[u8]) -> String {
    if name.iter().all(|byte| byte.is_ascii_alphanumeric() || b"_-.[]%+~:$@".contains(byte)) {
        return format!("add_string(\"{}\")", name.escape_ascii());
    }
    let escape = |&byte: &u8| {
        if byte.is_ascii_alphanumeric() { char::from(byte).into() } else { format!("\\x{byte:02x}") }
    };
    format!("add_regex(\"^{}\\z\")", name.iter().map(escape).collect::<String>())
}
