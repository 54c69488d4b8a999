//! The report in the XML that CI systems read.

use super::Verdict;
use crate::output;

pub(super) fn report(verdicts: &[Verdict], failed: usize) -> String {
    let escape = |text: &str| {
        let text = text.lines().map(output::plain).collect::<Vec<_>>().join("\n");
        text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
    };
    let case = |Verdict { name, file, line, failure, seconds, .. }: &Verdict| {
        let failure = failure.as_ref().map(|why| {
            format!("<failure message=\"{}\">{}</failure>", escape(why.lines().next().unwrap_or_default()), escape(why))
        });
        let (name, file) = (escape(name), escape(file));
        format!(
            "    <testcase name=\"{name}\" classname=\"{file}\" file=\"{file}\" line=\"{line}\" time=\"{seconds:.3}\">{}</testcase>\n",
            failure.unwrap_or_default()
        )
    };
    let (counts, cases) =
        (format!("tests=\"{}\" failures=\"{failed}\"", verdicts.len()), verdicts.iter().map(case).collect::<String>());
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites {counts}>\n  <testsuite name=\"rowgate\" {counts}>\n{cases}  </testsuite>\n</testsuites>\n"
    )
}
