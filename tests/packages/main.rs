//! Building and installing. `deb.sh` and `rpm.sh` have goals of their own.

mod install;
mod other_varnish;
