//! Reading a VCL file with all that it includes.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use super::flow::{after, suffixes};
use crate::lexer::{self, DEEPEST, Kind, Token};

const MOST_BYTES: u64 = 16 << 20;
const MOST_FILES: usize = 10_000;
/// The module's own, which need not be installed here.
const INCLUDE: (&str, &[u8]) = ("querystring.vcl", include_bytes!("../../../querystring.vcl"));
const VARNISH_VCL_PATH: [&str; 2] = ["/etc/varnish", "/usr/share/varnish/vcl"];

/// How files are found and read.
pub struct Files<'a> {
    /// As `varnishd`'s parameter. With none, an include is beside the VCL or where Varnish looks.
    pub vcl_path: &'a [PathBuf],
    /// What an error calls that.
    pub vcl_path_name: &'a str,
    /// The names and values of what `std.getenv` is known to give.
    pub environment: &'a [(String, String)],
    /// The absolute path of the folder that stands for `/`.
    pub root: Option<&'a Path>,
    /// Gives the text of a file.
    pub decode: fn(File) -> io::Result<Box<dyn Read>>,
}

impl Default for Files<'_> {
    fn default() -> Self {
        Self {
            vcl_path: &[],
            environment: &[],
            root: None,
            vcl_path_name: "an absolute path",
            decode: |file| Ok(Box::new(file)),
        }
    }
}

impl Files<'_> {
    fn under_root(&self, path: &Path) -> PathBuf {
        self.root.zip(path.strip_prefix("/").ok()).map_or_else(|| path.into(), |(root, rest)| root.join(rest))
    }
}

struct Reader<'a> {
    main: &'a Path,
    how: &'a Files<'a>,
    /// The files being read, outermost first.
    open: Vec<PathBuf>,
    bytes: u64,
    files: usize,
    tokens: Vec<Token>,
}

/// The tokens, with each `include` replaced and their brackets known to pair up.
pub(super) fn read(main: &Path, how: &Files<'_>) -> Result<Vec<Token>> {
    let mut reader = Reader { main, how, open: Vec::new(), bytes: 0, files: 0, tokens: Vec::new() };
    let source = reader.load(main).with_context(|| main.display().to_string())?;
    reader.expand(main, &source)?;
    check_brackets(&reader.tokens)?;
    fold_case(&mut reader.tokens);
    let mut tokens = with_environment(with_preamble(reader.tokens)?, how.environment);
    move_list_files(&mut tokens, how);
    Ok(tokens)
}

/// The first string after `add_file` is the start of its path.
fn move_list_files(tokens: &mut [Token], how: &Files<'_>) {
    let mut is_next = false;
    for token in tokens.iter_mut() {
        is_next = is_next && !token.is(b';') || token.word() == Some("add_file");
        if let Kind::Text(path) = &mut token.kind
            && std::mem::take(&mut is_next)
            && let (Some(root), true) = (how.root, path.starts_with(b"/"))
        {
            *path = [root.as_os_str().as_bytes(), path].concat().into();
        }
    }
}

/// A file with no version line is for another to include, which may hold the import and the include in its place.
fn with_preamble(tokens: Vec<Token>) -> Result<Vec<Token>> {
    let is_whole = tokens.first().and_then(Token::word) == Some("vcl");
    if is_whole || suffixes(&tokens).any(|rest| after(rest, &["querystring", "hook"]).is_some()) {
        return Ok(tokens);
    }
    Ok([lexer::tokens(INCLUDE.1, &Path::new(INCLUDE.0).into())?, tokens].concat())
}

/// Varnish reads names in any case. An object keeps the spelling of its `new`, and all else becomes lower case.
fn fold_case(tokens: &mut [Token]) {
    let created =
        tokens.windows(2).filter(|pair| pair[0].word().is_some_and(|word| word.eq_ignore_ascii_case("new")));
    let objects: HashMap<String, Box<str>> = created
        .filter_map(|pair| pair[1].word())
        .map(|name| (name.to_ascii_lowercase(), name.into()))
        .collect();
    for at in 0..tokens.len() {
        let before = at.checked_sub(1).map(|at| &tokens[at]);
        let is_object = tokens.get(at + 1).is_some_and(|next| next.is(b'.'))
            && !before.is_some_and(|own| own.is(b'.'))
            || before.and_then(Token::word) == Some("new");
        if let Kind::Word(word) = &mut tokens[at].kind {
            word.make_ascii_lowercase();
            if let Some(name) = objects.get(&**word).filter(|_| is_object) {
                word.clone_from(name);
            }
        }
    }
}

/// With its value in place of each `std.getenv("NAME")` that is known.
fn with_environment(tokens: Vec<Token>, environment: &[(String, String)]) -> Vec<Token> {
    let mut done: Vec<Token> = Vec::with_capacity(tokens.len());
    for token in tokens {
        done.push(token);
        let start = done.len().saturating_sub(6);
        if let Some([_, Token { kind: Kind::Text(name), .. }, close]) =
            after(&done[start..], &["std", "getenv"])
            && let Some((_, value)) =
                environment.iter().rfind(|(own, _)| own.as_bytes() == &**name && close.is(b')'))
        {
            done.truncate(start + 1);
            done[start].kind = Kind::Text(value.as_bytes().into());
        }
    }
    done
}

impl Reader<'_> {
    fn load(&mut self, path: &Path) -> Result<Vec<u8>> {
        let identity = fs::canonicalize(path).unwrap_or_else(|_| path.into());
        ensure!(!self.open.contains(&identity), "the includes form a loop");
        ensure!(self.open.len() < DEEPEST, "includes nest more than {DEEPEST} deep");
        ensure!(self.files < MOST_FILES, "more than {MOST_FILES} files are included");
        ensure!(self.open.is_empty() || fs::metadata(path)?.is_file(), "it is not a regular file");
        let mut source = Vec::new();
        self.bytes +=
            (self.how.decode)(File::open(path)?)?.take(MOST_BYTES + 1).read_to_end(&mut source)? as u64;
        ensure!(self.bytes <= MOST_BYTES, "with its includes the VCL is over the limit of 16 MiB");
        ensure!(
            !source.contains(&0),
            "it holds NUL bytes: save it as UTF-8, or as UTF-16 with a byte-order mark"
        );
        // With CR alone, the first comment would swallow the file.
        if !source.contains(&b'\n') {
            source.iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
        }
        self.files += 1;
        self.open.push(identity);
        Ok(source)
    }

    fn expand(&mut self, path: &Path, source: &[u8]) -> Result<()> {
        let mut tokens = lexer::tokens(source, &path.into())?.into_iter();
        while let Some(token) = tokens.next() {
            if token.word() != Some("include") || self.tokens.last().is_some_and(|last| last.is(b'.')) {
                self.tokens.push(token);
                continue;
            }
            let rest: Vec<Kind> =
                tokens.by_ref().take_while(|token| !token.is(b';')).map(|token| token.kind).collect();
            let files = match &rest[..] {
                [Kind::Symbol(b'+'), Kind::Word(flag), Kind::Text(pattern)] if &**flag == "glob" => {
                    expand_glob(path, pattern)
                }
                [Kind::Text(name)] if self.is_ours(path, name) => {
                    self.tokens.extend(lexer::tokens(INCLUDE.1, &Path::new(INCLUDE.0).into())?);
                    continue;
                }
                [Kind::Text(name)] | [Kind::Symbol(b'-'), Kind::Word(_), Kind::Text(name)] => {
                    self.find(path, name).map(|file| vec![file])
                }
                _ => return Err(token.error("expected include \"file\";")),
            };
            for file in files.map_err(|cause| token.error(cause))? {
                let source = self
                    .load(&file)
                    .map_err(|cause| token.error(format!("cannot include {}: {cause}", file.display())))?;
                self.expand(&file, &source)?;
            }
        }
        self.open.pop();
        Ok(())
    }

    /// A site may have an older file of its own by that name.
    fn is_ours(&self, includer: &Path, name: &[u8]) -> bool {
        Path::new(OsStr::from_bytes(name)).ends_with(INCLUDE.0)
            && !self.find(includer, name).is_ok_and(|file| file.exists())
    }

    fn find(&self, includer: &Path, name: &[u8]) -> Result<PathBuf> {
        let name = Path::new(OsStr::from_bytes(name));
        if let Some(path) = anchored(includer, &self.how.under_root(name)) {
            return Ok(path);
        }
        let Files { vcl_path, vcl_path_name, .. } = *self.how;
        let [first, second] = VARNISH_VCL_PATH.map(|folder| self.how.under_root(folder.as_ref()));
        let usual = [folder_of(self.main).into(), first, second];
        let folders = if vcl_path.is_empty() { &usual } else { vcl_path };
        let mut found = folders.iter().map(|folder| folder.join(name)).filter(|path| path.is_file());
        let Some(first) = found.next() else {
            let folders: Vec<String> = folders.iter().map(|folder| folder.display().to_string()).collect();
            bail!(
                "cannot find {} in {}; {vcl_path_name} says where to look",
                name.display(),
                folders.join(" or ")
            );
        };
        let differs = |other: &PathBuf| vcl_path.is_empty() && fs::read(other).ok() != fs::read(&first).ok();
        if let Some(other) = found.find(differs) {
            bail!(
                "{} and {} differ; {vcl_path_name} says which Varnish reads",
                first.display(),
                other.display()
            );
        }
        Ok(first)
    }
}

fn folder_of(file: &Path) -> &Path {
    file.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Where a name is that does not depend on `vcl_path`.
fn anchored(includer: &Path, name: &Path) -> Option<PathBuf> {
    let beside = name.strip_prefix(".").ok().map(|name| folder_of(includer).join(name));
    beside.or_else(|| name.is_absolute().then(|| name.into()))
}

fn expand_glob(includer: &Path, pattern: &[u8]) -> Result<Vec<PathBuf>> {
    let includer = glob::Pattern::escape(&includer.to_string_lossy());
    let pattern = anchored(includer.as_ref(), Path::new(OsStr::from_bytes(pattern)));
    let pattern =
        pattern.context("a +glob pattern starts with / or ./")?.to_string_lossy().replace("**", "*");
    let options = glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
    let files = glob::glob_with(&pattern, options)?.collect::<Result<Vec<_>, _>>()?;
    ensure!(!files.is_empty(), "no file matches {pattern}");
    Ok(files)
}

fn check_brackets(tokens: &[Token]) -> Result<()> {
    let mut open: Vec<&Token> = Vec::new();
    for token in tokens {
        match token.nesting() {
            1 if open.len() == DEEPEST => {
                return Err(token.error(format!("brackets nest more than {DEEPEST} deep")));
            }
            1 => open.push(token),
            -1 if open.pop().is_none_or(|opening| opening.is(b'{') != token.is(b'}')) => {
                return Err(token.error("this bracket closes none of its kind"));
            }
            _ => {}
        }
    }
    open.last().map_or(Ok(()), |token| Err(token.error("this bracket is never closed")))
}
