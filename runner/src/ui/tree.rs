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
    details: [String; 2],
}

impl Tree {
    /// `states` are in depth-first order.
    pub(crate) fn of(states: &[State], refs: &[Ref], instances: &[Instance], unfolded: bool) -> Self {
        let mut children: HashMap<StateId, usize> = HashMap::new();
        for parent in states.iter().filter_map(|state| state.parent) {
            *children.entry(parent).or_default() += 1;
        }
        // For each state: the nearest node at or above it with its position, and the states and bytes since then.
        let mut nodes = Vec::<Node>::new();
        let mut reached = HashMap::<StateId, (usize, usize, usize, u64)>::new();
        for state in states {
            let above = state.parent.and_then(|parent| reached.get(&parent)).copied();
            let (position, folded, bytes) =
                above.map_or((0, 0, 0), |(_, position, folded, bytes)| (position, folded, bytes));
            let mut marks: Vec<_> =
                refs.iter().filter(|named| named.state == state.id).map(|named| named.draft.name.clone()).collect();
            marks.extend(instances.iter().any(|instance| instance.state == state.id).then(|| "in use".into()));
            marks.extend(state.lost.then(|| "files lost".into()));
            marks.extend((state.status == Status::Failed).then(|| "failed".into()));
            if let Some((node, ..)) =
                above.filter(|_| !unfolded && marks.is_empty() && children.get(&state.id) == Some(&1))
            {
                reached.insert(state.id, (node, position, folded + 1, bytes + state.total_bytes()));
                continue;
            }
            let step = state
                .step
                .as_ref()
                .map_or_else(|| format!("PostgreSQL {}", state.engine.version), |step| step.identity.clone());
            let label = if marks.is_empty() { step } else { format!("{step} [{}]", marks.join(", ")) };
            let parent = above.map(|(node, ..)| node);
            let steps = state.position().saturating_sub(position);
            if let Some(parent) = parent {
                nodes[parent].children += 1;
            }
            reached.insert(state.id, (nodes.len(), state.position(), 0, 0));
            let details = [ByteSize(bytes + state.total_bytes()).to_string(), text::age(state.last_used_at)];
            nodes.push(Node { id: state.id, parent, children: 0, steps, folded, label, details });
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
        let (mut indents, mut left): (Vec<String>, Vec<usize>) =
            (Vec::new(), self.0.iter().map(|node| node.children).collect());
        let rows = self.0.iter().map(|node| {
            let (indent, (own, below)) = node.parent.map_or((String::new(), ("", "")), |parent| {
                left[parent] -= 1;
                let fork = if left[parent] > 0 { ("├─ ", "│  ") } else { ("└─ ", "   ") };
                (
                    indents[parent].clone(),
                    if self.0[parent].children > 1 || self.0[parent].parent.is_none() { fork } else { ("", "") },
                )
            });
            indents.push(format!("{indent}{below}"));
            let [size, used] = node.details.clone();
            vec![format!("{indent}{own}{}", node.id.short()), node.distance(), size, used, node.label.clone()]
        });
        text::table(&["STATE", "STEPS", "SIZE", "USED", "LAST STEP"], rows.collect::<Vec<_>>())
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

/// Mermaid reads `#65;` as a character's number, and as nothing else.
fn escape(text: &str) -> String {
    let keep = |c: char| c.is_alphanumeric() || " .,/-_[]".contains(c);
    one_line(text).chars().map(|c| if keep(c) { c.into() } else { format!("#{};", u32::from(c)) }).collect()
}
