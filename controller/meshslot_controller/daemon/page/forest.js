// The trees in a status, and which nodes the reader wants to see.

import { serviceOf, stateOf } from "./text.js";

// Red is left for faults. After the first few, steps of the golden ratio keep hues apart.
const HUES = [258, 150, 325, 62, 200, 108, 292];
const hueOf = (tree) => HUES[tree] ?? 55 + ((tree * 0.618) % 1) * 290;

export class Forest {
  constructor(nodes) {
    this.nodes = new Map(nodes.map((node) => [node.id, node]));
    this.children = new Map(nodes.map((node) => [node.id, []]));
    for (const node of nodes) this.children.get(node.parent)?.push(node.id);
    this.gateways = nodes.filter((node) => node.gateway).map((node) => node.id);
    this.hues = new Map(this.gateways.map((id, tree) => [id, hueOf(tree)]));
  }

  /** The colour of a node's tree, if it is in one. */
  colour(id, tone = "var(--tree-tone)") {
    const hue = this.hues.get(this.nodes.get(id)?.served_by);
    return hue === undefined ? null : `oklch(${tone} ${hue.toFixed(0)})`;
  }

  /** A node and all behind it, each before its children. */
  subtree(root) {
    const [order, stack] = [[], [root]];
    while (stack.length) {
      order.push(stack.pop());
      stack.push(...this.children.get(order.at(-1)).toReversed());
    }
    return order;
  }

  /** The ids that match a search, or else the selected node's branch. Null stands for all. */
  focus(search, selected) {
    if (search) {
      const wanted = fold(search);
      const words = (node) =>
        [stateOf(node), serviceOf(node), node.link?.bottleneck && "bottleneck"];
      const matches = (node) => fold(node.id).includes(wanted) || words(node).includes(wanted);
      return new Set([...this.nodes.values()].filter(matches).map((node) => node.id));
    }
    if (!this.nodes.has(selected)) return null;
    const branch = new Set(this.subtree(selected));
    for (let id = selected; this.nodes.has(id); id = this.nodes.get(id).parent) branch.add(id);
    return branch;
  }
}

const fold = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
