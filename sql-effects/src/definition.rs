//! Code that is stored under a name, and runs when a statement uses that name.

use std::sync::Arc;

use crate::routine::Routine;
use crate::token::Token;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Definition {
    /// The routine or the relation, without its schema.
    pub(crate) owner: String,
    pub(crate) code: Arc<Code>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Code {
    /// A function, a procedure or a prepared statement.
    Routine(Routine),
    /// A view's query, a policy, or a domain's check.
    OnUse(Vec<Token>),
    /// A materialised view's query.
    OnRefresh(Vec<Token>),
    /// A trigger, a rule or a check.
    OnWrite(Vec<Token>),
    /// The wrapper that reaches the rows of a foreign table, or of a table with such a partition.
    ForeignWrapper,
    /// `number` counts from 1. It is `usize::MAX` if it is not known.
    Default { column: String, number: usize, expression: Vec<Token> },
}

impl Definition {
    pub(crate) fn foreign_table(name: &str) -> Self {
        Self { owner: name.into(), code: Code::ForeignWrapper.into() }
    }

    /// Whether it takes the place of an earlier one.
    pub(crate) fn replaces(&self, earlier: &Self) -> bool {
        self.owner == earlier.owner
            && match (&*self.code, &*earlier.code) {
                (Code::Routine(new), Code::Routine(old)) => new.parameters == old.parameters,
                (Code::Default { column: new, .. }, Code::Default { column: old, .. }) => new == old,
                (Code::OnUse(_), Code::OnUse(_))
                | (Code::OnRefresh(_), Code::OnRefresh(_))
                | (Code::ForeignWrapper, Code::ForeignWrapper) => true,
                _ => false,
            }
    }
}
