//! The figures that have a target.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;

pub(crate) struct Row {
    pub name: &'static str,
    /// The lowest and the highest that weakforced 3.0.1 showed, in separate measurements.
    pub weakforced: Option<(f64, f64)>,
    pub target: f64,
}

/// Rows with one unit.
pub(crate) struct Group {
    pub title: &'static str,
    pub decimals: usize,
    pub rows: &'static [Row],
}

const fn row(name: &'static str, weakforced: Option<(f64, f64)>, target: f64) -> Row {
    Row { name, weakforced, target }
}

pub(crate) const TWO_RULES_COST: Row = row("Two rules", Some((4.8, 4.8)), 1.8);
pub(crate) const MANY_RULES_COST: Row = row("Many rules", Some((9.9, 9.9)), 2.4);
pub(crate) const COLD_COST: Row = row("Standard policy, cold", None, 3.5);
pub(crate) const SITE_COST: Row = row("Standard policy, a site's logins", None, 2.4);
pub(crate) const SERVING_COST: Row = row("Many rules, serving in a cluster", Some((13.0, 24.0)), 3.0);
pub(crate) const SIBLING_COST: Row = row("Many rules, its sibling", Some((4.0, 5.6)), 0.25);
pub(crate) const TWO_RULES_KEY: Row = row("A key of two rules", Some((1584.0, 1584.0)), 130.0);
pub(crate) const MANY_RULES_KEY: Row = row("A key of many rules", Some((3039.0, 3039.0)), 190.0);
pub(crate) const MANY_RULES_HOT: Row = row("Many rules, one hot key", None, 1.3);
pub(crate) const MANY_RULES_NEW: Row = row("Many rules, every key new", None, 1.3);
pub(crate) const STANDARD_HOT: Row = row("Standard policy, one hot key", None, 1.3);
pub(crate) const STANDARD_NEW: Row = row("Standard policy, every key new", None, 1.3);
pub(crate) const TAIL: Row = row("Through expiry, a snapshot and a reload", None, 5.0);

pub(crate) const GROUPS: [Group; 4] = [
    Group {
        title: "CPU time a request, over nginx's",
        decimals: 2,
        rows: &[SITE_COST, COLD_COST, TWO_RULES_COST, MANY_RULES_COST, SERVING_COST, SIBLING_COST],
    },
    Group { title: "Memory, in bytes", decimals: 0, rows: &[TWO_RULES_KEY, MANY_RULES_KEY] },
    Group {
        title: "Cost under attack, over the usual",
        decimals: 2,
        rows: &[MANY_RULES_HOT, MANY_RULES_NEW, STANDARD_HOT, STANDARD_NEW],
    },
    Group { title: "p99.9 at half load, in ms", decimals: 1, rows: &[TAIL] },
];

impl Row {
    pub(crate) fn weakforced_text(&self) -> String {
        let text =
            |(low, high): (f64, f64)| if low < high { format!("{low} to {high}") } else { low.to_string() };
        self.weakforced.map(text).unwrap_or_default()
    }
}

/// A wforce binary, and what it has shown so far.
pub(crate) struct Subject {
    pub name: &'static str,
    pub program: PathBuf,
    figures: RefCell<HashMap<&'static str, f64>>,
    has_failed: Cell<bool>,
}

impl Subject {
    pub(crate) fn new(name: &'static str, program: PathBuf) -> Self {
        Self { name, program, figures: RefCell::default(), has_failed: Cell::default() }
    }

    /// A failed measurement costs only its own figures.
    pub(crate) fn attempt<T>(&self, measure: impl FnOnce() -> T) -> Option<T> {
        let outcome = catch_unwind(AssertUnwindSafe(measure)).ok();
        if outcome.is_none() {
            println!("A measurement has failed");
            self.has_failed.set(true);
        }
        outcome
    }

    pub(crate) fn has_failed(&self) -> bool {
        self.has_failed.get()
    }

    pub(crate) fn record(&self, row: &Row, figure: f64) {
        self.figures.borrow_mut().insert(row.name, figure);
    }

    pub(crate) fn figure(&self, row: &Row) -> Option<f64> {
        self.figures.borrow().get(row.name).copied().filter(|figure| figure.is_finite())
    }
}

/// In Markdown. A dash is a figure that was not measured.
pub(crate) fn text(subjects: &[Subject]) -> String {
    let line = |name: &str, cells: Vec<String>| {
        format!("| {name:40} |{}\n", cells.iter().map(|cell| format!(" {cell:16} |")).collect::<String>())
    };
    let names = subjects.iter().map(|subject| subject.name);
    let heads: Vec<_> = names.chain(["Target", "weakforced 3.0.1"]).map(String::from).collect();
    let mut text = line("", heads.clone()) + &line("---", vec!["---".into(); heads.len()]);
    for Group { title, decimals, rows } in GROUPS {
        text += &line(&format!("**{title}**"), vec![String::new(); heads.len()]);
        for row in rows {
            let cell = |subject: &Subject| match subject.figure(row) {
                Some(figure) if figure > row.target => format!("{figure:.decimals$} (miss)"),
                Some(figure) => format!("{figure:.decimals$}"),
                None => "-".into(),
            };
            let cells = subjects.iter().map(cell).chain([row.target.to_string(), row.weakforced_text()]);
            text += &line(row.name, cells.collect());
        }
    }
    text + "\nweakforced's figures are not from this run: they were measured separately.\n"
}
