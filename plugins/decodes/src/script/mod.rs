//! A script of the format language, as the operations that it stands for.

mod arguments;
mod field;
mod function;
mod parser;

pub use field::{Field, Kind};
pub use function::Function;
use parser::Parser;

pub struct Script {
    pub statements: Vec<Statement>,
    pub is_ascending: bool,
    /// The words that `setMissing` names, anywhere in it.
    pub missing: Vec<String>,
}

pub struct Statement {
    pub label: String,
    pub operations: Vec<Operation>,
}

pub struct Operation {
    /// As it was written, for errors.
    pub text: String,
    pub action: Action,
}

pub enum Action {
    Skip(isize),
    Column(usize),
    LinesDown(usize),
    LinesUp(usize),
    SkipSpace,
    Group(usize, Vec<Operation>),
    Jump(String),
    /// Jumps unless the pattern is at the cursor.
    Check(Pattern, String),
    /// Jumps unless the pattern is at one of so many positions.
    Scan(usize, Pattern, String),
    /// Floors the time to so many seconds.
    Truncate(i64),
    Field(usize, Field),
    Function(Function),
}

pub enum Pattern {
    Text(Vec<u8>),
    Sign,
    /// So many characters of a number.
    Number(usize),
    Letter,
    PseudoBinary,
}

impl Pattern {
    pub fn starts(&self, data: &[u8]) -> bool {
        let is_numeric = |byte: &u8| byte.is_ascii_digit() || b".+-".contains(byte);
        match self {
            Self::Text(text) => data.starts_with(text),
            Self::Sign => matches!(data, [b'+' | b'-', ..]),
            Self::Number(count) => {
                data.get(..*count).is_some_and(|start| start.iter().all(is_numeric))
            }
            Self::Letter => data.first().is_some_and(u8::is_ascii_alphabetic),
            Self::PseudoBinary => matches!(data, [0x3F..=0x7F | b'/', ..]),
        }
    }
}

impl Script {
    /// From each statement's label and text.
    pub fn parse<'a>(
        written: impl Iterator<Item = (&'a str, String)>,
        is_ascending: bool,
    ) -> Result<Self, String> {
        let mut joined: Vec<(&str, String)> = Vec::new();
        for (label, text) in written {
            match joined.last_mut().filter(|(last, _)| last.eq_ignore_ascii_case(label)) {
                Some((_, earlier)) => earlier.extend([" ", &text]),
                None => joined.push((label, text)),
            }
        }
        if joined.is_empty() {
            return Err("it has no `FormatStatement`".into());
        }
        let labels: Vec<&str> = joined.iter().map(|(label, _)| *label).collect();
        let mut parser = Parser { labels: &labels, missing: Vec::new() };
        let mut statements = Vec::new();
        for (label, text) in &joined {
            let text = text.split_whitespace().collect::<Vec<_>>().join(" ");
            let operations =
                parser.statement(&text).map_err(|cause| format!("statement `{label}`, {cause}"))?;
            statements.push(Statement { label: (*label).into(), operations });
        }
        Ok(Self { statements, is_ascending, missing: parser.missing })
    }

    /// The position of the statement with a label.
    pub fn find(&self, label: &str) -> Option<usize> {
        self.statements.iter().position(|statement| statement.label.eq_ignore_ascii_case(label))
    }

    /// About how many bytes it takes.
    pub fn size(&self) -> usize {
        let operations = self.statements.iter().flat_map(|statement| &statement.operations);
        operations.map(|operation| size_of::<Operation>() + 16 * operation.text.len()).sum()
    }
}
