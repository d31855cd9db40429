//! A regex as a Thompson NFA, with nodes for lookaround.

use rustc_hash::FxHashSet;

use super::ast::Ast;
use crate::machine::scratch::narrow;
use crate::steps::criteria::byte_set::ByteSet;
use crate::steps::criteria::load_budget::Steps;

pub(super) type NodeId = u32;

pub(super) const ACCEPT: NodeId = 0;

pub(super) enum Node {
    /// The end of the regex, or of a lookahead.
    Accept,
    Byte(ByteSet, NodeId),
    Fork(Vec<NodeId>),
    Start(NodeId),
    Ahead {
        body: NodeId,
        is_negated: bool,
        next: NodeId,
    },
    Behind {
        body_end: NodeId,
        is_negated: bool,
        next: NodeId,
    },
    BehindEnd,
}

pub(super) struct Nfa {
    pub(super) nodes: Vec<Node>,
    pub(super) start: NodeId,
    /// Where each lookbehind's body starts. They run beside the regex, from every position.
    pub(super) lookbehinds: Vec<NodeId>,
}

impl Nfa {
    pub(super) fn new(ast: &Ast, steps: &mut Steps) -> Option<Self> {
        let mut nfa = Self { nodes: vec![Node::Accept], start: ACCEPT, lookbehinds: Vec::new() };
        nfa.start = nfa.add(ast, ACCEPT, steps)?;
        Some(nfa)
    }

    fn push(&mut self, node: Node) -> NodeId {
        self.nodes.push(node);
        narrow(self.nodes.len() - 1)
    }

    /// The node from which `ast` leads to `next`.
    fn add(&mut self, ast: &Ast, mut next: NodeId, steps: &mut Steps) -> Option<NodeId> {
        steps.take(2)?;
        let node = match ast {
            Ast::Byte(set) => Node::Byte(*set, next),
            Ast::Concat(items) => {
                return items.iter().try_rfold(next, |next, item| self.add(item, next, steps));
            }
            Ast::Either(branches) => Node::Fork(
                branches.iter().map(|branch| self.add(branch, next, steps)).collect::<Option<_>>()?,
            ),
            Ast::Start => Node::Start(next),
            &Ast::Look { ref sub, is_behind: false, is_negated } => {
                Node::Ahead { body: self.add(sub, ACCEPT, steps)?, is_negated, next }
            }
            &Ast::Look { ref sub, is_behind: true, is_negated } => {
                let body_end = self.push(Node::BehindEnd);
                let body = self.add(sub, body_end, steps)?;
                self.lookbehinds.push(body);
                Node::Behind { body_end, is_negated, next }
            }
            &Ast::Repeat { ref sub, min, max } => {
                let exit = next;
                if max.is_none() {
                    next = self.push(Node::Fork(Vec::new()));
                    self.nodes[next as usize] = Node::Fork(vec![self.add(sub, next, steps)?, exit]);
                }
                for _ in min..max.unwrap_or(min) {
                    let optional = self.add(sub, next, steps)?;
                    next = self.push(Node::Fork(vec![optional, exit]));
                }
                return (0..min).try_fold(next, |next, _| self.add(sub, next, steps));
            }
        };
        Some(self.push(node))
    }

    /// One byte of each class whose bytes no node tells apart, and each byte's place among those.
    /// NUL, which no subject holds, is first and alone.
    pub(super) fn byte_classes(&self, steps: &mut Steps) -> Option<(Vec<u8>, [u8; 256])> {
        let set = |node: &Node| if let Node::Byte(set, _) = node { Some(*set) } else { None };
        let mut classes = vec![ByteSet::one(0), ByteSet::one(0).negated_if(true)];
        for set in self.nodes.iter().filter_map(set).collect::<FxHashSet<_>>() {
            steps.take(8)?;
            let halves = classes
                .iter()
                .flat_map(|class| [false, true].map(|outside| class.intersection(set.negated_if(outside))));
            classes = halves.filter(|half| *half != ByteSet::default()).collect();
        }
        steps.take(32)?;
        let (mut examples, mut places) = (Vec::new(), [0; 256]);
        for (place, class) in (0..=u8::MAX).zip(classes) {
            let members = (0..=u8::MAX).filter(|&byte| class.contains(byte));
            examples.extend(members.inspect(|&byte| places[usize::from(byte)] = place).last());
        }
        Some((examples, places))
    }
}
