//! The tree of states as a picture, with straight runs folded.

use std::collections::HashMap;
use std::fmt::Write;

use bytesize::ByteSize;
use host::one_line;
use statefs::{Instance, Ref, State, StateId, Status};

use super::text::{self, count};

#[derive(Clone, Copy, clap::ValueEnum)]
pub(crate) enum Format {
    Text,
    /// A flowchart for Markdown
    Mermaid,
}

/// The states that are shown, each after its parent.
pub(crate) struct Tree(Vec<Node>);

struct Node {
    id: StateId,
    parent: Option<usize>,
    children: usize,
    /// How many steps, and how many states that are not shown, lie between it and its parent.
    steps: usize,
    folded: usize,
    label: String,
    /// With the states that are folded into it.
    size: ByteSize,
    last_used_at: u64,
}

/// The states that are not shown, from the nearest node down to some state.
#[derive(Clone, Copy, Default)]
struct FoldedRun {
    /// That node, and its position.
    node: Option<usize>,
    position: usize,
    states: usize,
    bytes: u64,
}

impl Tree {
    /// `states` are in depth-first order.
    pub(crate) fn of(states: &[State], refs: &[Ref], instances: &[Instance], unfolded: bool) -> Self {
        let mut children: HashMap<StateId, usize> = HashMap::new();
        for parent in states.iter().filter_map(|state| state.parent) {
            *children.entry(parent).or_default() += 1;
        }
        let mut nodes = Vec::<Node>::new();
        let mut runs = HashMap::<StateId, FoldedRun>::new();
        for state in states {
            let above = state.parent.and_then(|parent| runs.get(&parent)).copied().unwrap_or_default();
            let bytes = above.bytes + state.total_bytes();
            let marks = marks(state, refs, instances);
            if above.node.is_some() && !unfolded && marks.is_empty() && children.get(&state.id) == Some(&1) {
                runs.insert(state.id, FoldedRun { states: above.states + 1, bytes, ..above });
                continue;
            }
            let step = match &state.step {
                Some(step) => step.identity.clone(),
                None => format!("PostgreSQL {}", state.engine.version),
            };
            if let Some(parent) = above.node {
                nodes[parent].children += 1;
            }
            runs.insert(
                state.id,
                FoldedRun { node: Some(nodes.len()), position: state.position(), states: 0, bytes: 0 },
            );
            nodes.push(Node {
                id: state.id,
                parent: above.node,
                children: 0,
                steps: state.position().saturating_sub(above.position),
                folded: above.states,
                label: if marks.is_empty() { step } else { format!("{step} [{}]", marks.join(", ")) },
                size: ByteSize(bytes),
                last_used_at: state.last_used_at,
            });
        }
        Self(nodes)
    }

    pub(crate) fn draw(&self, format: Format) -> String {
        match format {
            Format::Text => self.text(),
            Format::Mermaid => self.mermaid(),
        }
    }

    /// Only a fork indents, so that a long chain stays narrow.
    fn text(&self) -> String {
        let mut indents: Vec<String> = Vec::new();
        let mut children_left: Vec<usize> = self.0.iter().map(|node| node.children).collect();
        let mut rows = Vec::new();
        for node in &self.0 {
            let mut prefix = String::new();
            let mut indent = String::new();
            if let Some(parent) = node.parent {
                children_left[parent] -= 1;
                prefix.clone_from(&indents[parent]);
                indent.clone_from(&indents[parent]);
                if self.0[parent].children > 1 || self.0[parent].parent.is_none() {
                    let is_last = children_left[parent] == 0;
                    prefix += if is_last { "└─ " } else { "├─ " };
                    indent += if is_last { "   " } else { "│  " };
                }
            }
            indents.push(indent);
            let id = format!("{prefix}{}", node.id.short());
            rows.push(vec![
                id,
                node.distance(),
                node.size.to_string(),
                text::age(node.last_used_at),
                node.label.clone(),
            ]);
        }
        text::table(&["STATE", "STEPS", "SIZE", "USED", "LAST STEP"], rows)
    }

    fn mermaid(&self) -> String {
        let mut chart = "flowchart TD".to_owned();
        for (index, node) in self.0.iter().enumerate() {
            write!(chart, "\n    s{index}[\"{}<br/>{}\"]", node.id.short(), escape(&node.label)).ok();
            if let Some(parent) = node.parent {
                write!(chart, "\n    s{parent} -->|\"{}\"| s{index}", node.distance()).ok();
            }
        }
        chart
    }
}

impl Node {
    fn distance(&self) -> String {
        match self.parent {
            None => String::new(),
            Some(_) if self.folded == 0 => format!("+{}", self.steps),
            Some(_) => format!("+{} in {}", self.steps, count(self.folded + 1, "state")),
        }
    }
}

/// What makes a state worth showing.
fn marks(state: &State, refs: &[Ref], instances: &[Instance]) -> Vec<String> {
    let mut marks: Vec<_> =
        refs.iter().filter(|named| named.state == state.id).map(|named| named.draft.name.clone()).collect();
    marks.extend(instances.iter().any(|instance| instance.state == state.id).then(|| "in use".into()));
    marks.extend(state.lost.then(|| "files lost".into()));
    marks.extend((state.status == Status::Failed).then(|| "failed".into()));
    marks
}

/// Mermaid reads `#65;` as a character's number, and as nothing else.
fn escape(text: &str) -> String {
    let keep = |c: char| c.is_alphanumeric() || " .,/-_[]".contains(c);
    one_line(text).chars().map(|c| if keep(c) { c.into() } else { format!("#{};", u32::from(c)) }).collect()
}
