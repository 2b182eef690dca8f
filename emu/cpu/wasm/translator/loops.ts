import type { BasicBlock } from "./region.ts";

/** Blocks that can reach one another. Within it, every backward edge goes to the header. */
export class Loop {
  readonly members: Set<BasicBlock>;
  readonly items: BlockOrLoop[];

  constructor(
    readonly header: BasicBlock,
    blocks: BasicBlock[],
  ) {
    this.members = new Set(blocks);
    this.items = orderBlocks([header], this.members, header);
  }
}

export type BlockOrLoop = BasicBlock | Loop;

/**
 * Orders blocks so that WebAssembly's structured control can express them: each edge goes forward, or to
 * the header of an enclosing loop. The loops are the strongly connected components, found by Tarjan's
 * algorithm, and again within each once the edges to its header are cut.
 */
export function orderBlocks(
  starts: BasicBlock[],
  members: Set<BasicBlock>,
  header?: BasicBlock,
): BlockOrLoop[] {
  const items: BlockOrLoop[] = [];
  const stack: BasicBlock[] = [];
  /** A block's place on the stack, or Infinity once it has left it. */
  const places = new Map<BasicBlock, number>();

  const visit = (block: BasicBlock): number => {
    const place = stack.push(block) - 1;
    places.set(block, place);
    let lowest = Number.POSITIVE_INFINITY;
    for (const next of block.successors) {
      if (next !== header && members.has(next)) lowest = Math.min(lowest, places.get(next) ?? visit(next));
    }
    if (lowest < place) return lowest;
    const component = stack.splice(place);
    for (const member of component) places.set(member, Number.POSITIVE_INFINITY);
    items.push(lowest === place ? new Loop(block, component) : block);
    return Number.POSITIVE_INFINITY;
  };

  for (const start of starts) if (!places.has(start)) visit(start);
  return items.reverse();
}

export function loopsIn(items: BlockOrLoop[]): Loop[] {
  return items.flatMap((item) => (item instanceof Loop ? [item, ...loopsIn(item.items)] : []));
}
