mod column;
mod role;
mod user;

use std::process::ExitCode;

use clap::{ArgGroup, Args};
use jiff::Timestamp;
use serde_json::Value;

use crate::{
    input::{Input, source_name},
    output::{self, Format},
};

/// Show what a user may see and why, who can see a column, or who is in a role.
#[derive(Args)]
#[command(group(ArgGroup::new("question").required(true).args(["user", "column", "role"])))]
#[command(
    after_help = "Examples:\n  rowgate explain --user alice --data-source shop --sql 'SELECT * FROM customers'\n  rowgate explain --column public.customers.ssn --data-source shop\n  rowgate explain --role finance"
)]
pub struct Explain {
    #[command(flatten)]
    input: Input,
    /// A user's roles, policies, tables and columns.
    #[arg(long, value_name = "NAME")]
    user: Option<String>,
    /// Also the statement that PostgreSQL would get for this one.
    #[arg(long, requires = "user", conflicts_with_all = ["column", "role"])]
    sql: Option<String>,
    /// Who sees this upstream column as it is, and who sees it masked.
    #[arg(long, value_name = "SCHEMA.TABLE.COLUMN")]
    column: Option<String>,
    /// Who is in this role, and through which.
    #[arg(long, value_name = "NAME")]
    role: Option<String>,
    /// The data source. It may be left out if there is only one.
    #[arg(long, value_name = "NAME")]
    data_source: Option<String>,
    /// The time that decision functions see, in RFC 3339. The default is now.
    #[arg(long, value_name = "TIME")]
    at: Option<Timestamp>,
    /// The form of the report.
    #[arg(long, short, default_value = "text")]
    output: Format,
}

/// A report in both forms.
struct Answer {
    json: Value,
    text: String,
    is_finding: bool,
}

impl Explain {
    pub async fn run(self) -> anyhow::Result<ExitCode> {
        let answer = match &self.role {
            Some(name) => {
                let loaded = self.input.read().await?;
                loaded.require_whole()?;
                role::explain(&loaded.into_installation()?, name)?
            }
            None => {
                let installation = self.input.installation(self.data_source.as_deref()).await?;
                let source = source_name(&installation.resources, self.data_source.as_deref())?;
                match &self.user {
                    Some(name) => user::explain(&installation, name, &source, self.sql.as_deref(), self.at)?,
                    None => {
                        column::explain(&installation, self.column.as_deref().unwrap_or_default(), &source, self.at)?
                    }
                }
            }
        };
        match self.output {
            Format::Json => output::print_json(&answer.json)?,
            Format::Text => output::print(answer.text),
        }
        Ok(output::status(answer.is_finding))
    }
}
