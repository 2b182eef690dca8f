import type { Address } from "../../memory/pages.ts";
import { Random } from "../../random.ts";
import type { Mapping } from "./mapping.ts";

interface Node {
  mapping: Mapping;
  priority: number;
  left: Tree;
  right: Tree;
  /** The bounds of the whole subtree, and the widest hole between them. */
  start: Address;
  end: Address;
  widestGap: number;
}

type Tree = Node | undefined;

export type Direction = "up" | "down";

function withChildren(node: Node, left: Tree, right: Tree): Node {
  const { start, end } = node.mapping;
  node.left = left;
  node.right = right;
  node.start = left ? left.start : start;
  node.end = right ? right.end : end;
  node.widestGap = Math.max(
    left ? Math.max(left.widestGap, start - left.end) : 0,
    right ? Math.max(right.widestGap, right.start - end) : 0,
  );
  return node;
}

/** Splits a tree into the mappings that start below an address, and the rest. */
function split(tree: Tree, address: Address): [Tree, Tree] {
  if (!tree) return [undefined, undefined];
  if (tree.mapping.start < address) {
    const [below, rest] = split(tree.right, address);
    return [withChildren(tree, tree.left, below), rest];
  }
  const [below, rest] = split(tree.left, address);
  return [below, withChildren(tree, rest, tree.right)];
}

function join(lower: Tree, upper: Tree): Tree {
  if (!lower || !upper) return lower ?? upper;
  return lower.priority > upper.priority
    ? withChildren(lower, lower.left, join(lower.right, upper))
    : withChildren(upper, join(lower, upper.left), upper.right);
}

function without(tree: Tree, start: Address): Tree {
  if (!tree) return undefined;
  if (start === tree.mapping.start) return join(tree.left, tree.right);
  return start < tree.mapping.start
    ? withChildren(tree, without(tree.left, start), tree.right)
    : withChildren(tree, tree.left, without(tree.right, start));
}

function findGap(tree: Tree, size: number, low: Address, high: Address, way: Direction): Address | undefined {
  if (high - low < size) return undefined;
  if (!tree) return way === "up" ? low : high - size;
  if (Math.max(tree.widestGap, tree.start - low, high - tree.end) < size) return undefined;
  const below = () => findGap(tree.left, size, low, Math.min(high, tree.mapping.start), way);
  const above = () => findGap(tree.right, size, Math.max(low, tree.mapping.end), high, way);
  return way === "up" ? (below() ?? above()) : (above() ?? below());
}

/** Mappings that do not overlap, in a treap. Each operation takes logarithmic time, finding a gap too. */
export class MappingTree {
  private root: Tree;
  private readonly priorities = new Random(0, "treap");

  insert(mapping: Mapping): void {
    const { start, end } = mapping;
    const priority = this.priorities.word();
    const node = { mapping, priority, left: undefined, right: undefined, start, end, widestGap: 0 };
    const [below, above] = split(this.root, start);
    this.root = join(join(below, node), above);
  }

  remove(mapping: Mapping): void {
    this.root = without(this.root, mapping.start);
  }

  /** The mapping that holds the address, or else the next above it: Linux's find_vma. */
  from(address: Address): Mapping | undefined {
    let found: Mapping | undefined;
    for (let node = this.root; node; ) {
      const endsAbove = node.mapping.end > address;
      if (endsAbove) found = node.mapping;
      node = endsAbove ? node.left : node.right;
    }
    return found;
  }

  /** The mappings that overlap a range, in order. */
  within(low: Address, high: Address): Mapping[] {
    const found: Mapping[] = [];
    for (let next = this.from(low); next && next.start < high; next = this.from(next.end)) found.push(next);
    return found;
  }

  /** The first free place for `size` bytes, going up from `low` or down from `high`. */
  findGap(size: number, low: Address, high: Address, way: Direction): Address | undefined {
    return findGap(this.root, size, low, high, way);
  }
}
