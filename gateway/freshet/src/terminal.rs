//! Speaking to the person who has typed a command.

use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, StdoutLock, Write};

use anyhow::Result;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use freshet_config::Config;
use freshet_connectors::shef_codes;
use freshet_encode::{Encoder, Encoding, Printer, Use};

pub type StdoutPrinter = Printer<BufWriter<StdoutLock<'static>>>;

/// Writes a line to standard error, which may be closed.
pub fn note(line: impl Display) {
    let _ = writeln!(io::stderr(), "{line}");
}

/// Reads the value of `--output`.
pub fn encodings() -> impl TypedValueParser<Value = &'static Encoding> {
    let offered = freshet_encode::suited_to(Use::Terminal);
    let values = offered.map(|encoding| PossibleValue::new(encoding.name).help(encoding.help));
    PossibleValuesParser::new(values)
        .try_map(|name| freshet_encode::find(&name).ok_or("it is not known"))
}

/// The encoding that is given, or else a table on a terminal, and JSON anywhere else.
pub fn encoding(given: Option<&'static Encoding>) -> &'static Encoding {
    let default =
        if io::stdout().is_terminal() { &freshet_encode::TABLE } else { &freshet_encode::JSON };
    given.unwrap_or(default)
}

/// Prints messages on standard output, in that [`encoding`].
pub fn printer(given: Option<&'static Encoding>, config: &Config) -> Result<StdoutPrinter> {
    let encoder = Encoder::new(encoding(given), shef_codes(&config.root())?);
    Ok(Printer::document(encoder, BufWriter::with_capacity(1 << 16, io::stdout().lock())))
}

/// Ends what a printer has printed, and says what it has left out.
pub fn finish(printer: &mut Printer<impl Write>) -> io::Result<()> {
    printer.finish()?;
    printer.take_remarks().into_iter().for_each(note);
    Ok(())
}
