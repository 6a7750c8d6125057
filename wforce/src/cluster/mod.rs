//! The two ways in which nodes share their state: NATS, and weakforced's sibling mesh.

pub(crate) mod mesh;
pub(crate) mod nats;
