//! Fills in the template of a page. All text from the context is escaped.

use crate::base::error::{Error, Result};
use minijinja::value::Serde;
use minijinja::{AutoEscape, Environment, UndefinedBehavior};

pub fn render(template: &str, context: serde_json::Value) -> Result<String> {
    let mut environment = Environment::new();
    environment.set_auto_escape_callback(|_| AutoEscape::Html);
    environment.set_undefined_behavior(UndefinedBehavior::Strict);
    let page = environment.render_str(template, minijinja::Value::from(Serde(context)));
    page.map_err(|error| Error::failed(format!("the page's template is broken: {error}")))
}
