// A plain model of a program's heap, which says what a collector must keep and what it may.

import { Attr } from "../gc/blocks/attr.ts";
import { CONSERVATIVE } from "../gc/blocks/layouts.ts";
import type { BlockDetails } from "../gc/debug/inspector.ts";
import { runToEnd } from "../gc/host.ts";
import { LARGEST_SMALL, WORD } from "../gc/units.ts";
import { FOREIGN, STATIC_DATA } from "./mock-host.ts";
import type { MockProgram } from "./mock-program.ts";

interface Block {
  address: number;
  size: number;
  attr: number;
  /** Whether it has the pointer map, which scans two words of every three. */
  mapped: boolean;
  /** By offset, the words that are not zero. */
  words: Map<number, number>;
}

const SIZES = [4, 12, 16, 28, 32, 60, 200, 1000, 2044, 2048, 4096, 9000, 50_000];
const ATTRS = [0, 0, 0, Attr.Finalize, Attr.Finalize, Attr.NoScan, Attr.NoInterior];
const VARIABLES = 4;
const THREADS = 3;

const choose = <T>(items: readonly T[], choice: number): T => items[choice % items.length];

function check(holds: boolean, claim: string, block: Block): void {
  if (!holds) throw new Error(`${claim}: 0x${block.address.toString(16)}, of ${block.size} bytes`);
}

export class Model {
  private readonly blocks = new Set<Block>();
  /** What the program can still get at. */
  private reachable: Block[] = [];
  private readonly variables = new Map<number, number>();
  private readonly addedRoots = new Set<number>();
  private hasRange = false;
  private readonly weak: { handle: number; target: Block }[] = [];
  private readonly layout: number;

  constructor(private readonly program: MockProgram) {
    this.layout = program.layout(3, 0b101, 0b101);
    program.onMove = (from, to) => this.follow(from, to);
    program.host.finalizer = (address) => {
      const block = [...this.blocks].find((each) => each.address === address) as Block;
      check(!this.reachable.includes(block), "a reachable block was finalized", block);
      check((block.attr & Attr.Finalize) !== 0, "a block was finalized twice, or needlessly", block);
      block.attr &= ~Attr.Finalize;
    };
  }

  /** Each takes three arbitrary numbers. */
  readonly actions: Record<string, (a: number, b: number, c: number) => void> = {
    allocate: (a, b, c) => {
      const attr = choose(ATTRS, b);
      const mapped = a % 2 === 0 && attr !== Attr.NoScan;
      const size = choose(SIZES, a >> 1);
      const address = this.program.calloc(size, attr, mapped ? this.layout : CONSERVATIVE);
      this.place({ address, size, attr, mapped, words: new Map() });
      this.store(c, b >> 4, address);
    },
    churn: (a, b) => {
      const size = choose([...SIZES, 400_000], a);
      for (let count = Math.min(40, 400_000 / size); count > 0; count--) {
        this.evict(this.program.calloc(size, b & Attr.NoScan), size);
      }
    },
    point: (a, b, c) =>
      this.withBlock(a, ({ address, size }) => this.store(b, c, address + (c % 3 ? 0 : c % size))),
    unlink: (a, b) =>
      this.withBlock(a, (block) => this.write(block, choose([0, ...block.words.keys()], b), 0)),
    free: (a) =>
      this.withBlock(a, (block) => {
        this.blocks.delete(block);
        this.program.gc.free(block.address);
      }),
    realloc: (a, b, c) =>
      this.withBlock(a, (block) => {
        const size = choose(SIZES, b);
        block.mapped &&= !(block.attr & Attr.NoScan);
        this.resize(
          block,
          this.program.realloc(block.address, size, 0, block.mapped ? this.layout : CONSERVATIVE),
          size,
        );
        this.store(c * 3, 0, block.address);
      }),
    extend: (a) =>
      this.withBlock(a, (block) => {
        const size = this.program.blocks.extend(block.address, 1, 5000);
        if (size > 0) this.resize(block, block.address, size);
      }),
    hide: (a) =>
      this.withBlock(a, (block) => {
        block.attr = this.program.blocks.setAttr(block.address, Attr.NoScan);
      }),
    addRoot: (a) =>
      this.withBlock(a, ({ address }) => {
        this.addedRoots.add(address);
        this.program.gc.roots.add(address);
      }),
    removeRoot: (a) => {
      const root = choose([0, ...this.addedRoots], a);
      this.addedRoots.delete(root);
      this.program.gc.roots.remove(root);
    },
    toggleRange: () => {
      this.hasRange = !this.hasRange;
      this.setVariable(FOREIGN, 0);
      if (this.hasRange) this.program.gc.roots.addRange(FOREIGN, WORD);
      else this.program.gc.roots.removeRange(FOREIGN);
    },
    weaken: (a) =>
      this.withBlock(a, (target) =>
        this.weak.push({ handle: this.program.gc.weak.create(target.address), target }),
      ),
    strengthen: (a, b) => {
      if (this.weak.length === 0) return;
      const { handle, target } = choose(this.weak, a);
      const address = this.program.readWeak(handle);
      const lost = !this.reachable.includes(target);
      check(address === target.address || (address === 0 && lost), "a weak pointer is wrong", target);
      check(address === 0 || this.blocks.has(target), "a weak pointer outlived its target", target);
      this.store(b * 3, 0, address);
    },
    switchThread: (a) => {
      this.program.host.thread = a % THREADS;
    },
    mark: (a) => this.program.host.runChild(1 + (a % 3)),
    minimize: () => runToEnd(this.program.gc.minimize()),
    collect: () => this.collect(),
  };

  /** Nothing that the program can reach has been freed or changed. */
  verify(): void {
    this.reachable = this.trace([...this.blocks]);
    for (const block of this.reachable) {
      const found = this.program.gc.inspector.blockAt(block.address);
      check(found?.base === block.address && !found.dead, "a reachable block was freed", block);
      check(found?.attr === block.attr, "a block's attributes changed", block);
      for (const [offset, word] of block.words) {
        check(this.program.read(block.address + offset) === word, "a block's contents changed", block);
      }
    }
  }

  /** Drops every root, and collects. */
  end(): void {
    for (const variable of this.variables.keys()) this.setVariable(variable, 0);
    while (this.addedRoots.size > 0) this.actions.removeRoot(1, 0, 0);
    this.verify();
    this.collect();
  }

  /** Whatever no scanned word leads to must go. A word that hits a block's guards or slack may keep it. */
  private collect(): void {
    const { gc } = this.program;
    this.program.collect();
    const survivors = [...gc.inspector.blocks()];
    const known = new Map([...this.blocks].map((block) => [block.address, block]));
    const extents = survivors.map(({ base, start, end }) => {
      const block = known.get(base) ?? { attr: 0, mapped: false, words: new Map() };
      known.delete(base);
      return { ...block, address: start, size: end - start, attr: block.attr & Attr.NoScan };
    });
    for (const block of known.values()) this.forget(block);
    const excused = this.trace(extents);
    for (const block of extents) check(excused.includes(block), "garbage survived", block);
  }

  private trace(blocks: Block[]): Block[] {
    const { conservative } = this.program.gc.options;
    const found = new Set<Block>();
    const visit = (word: number): void => {
      const block = blocks.find(({ address, size }) => word >= address && word < address + size);
      // Guards may push a block that is nearly large over the edge.
      const strict = block && block.attr & Attr.NoInterior && block.size > LARGEST_SMALL - 16;
      if (block && (!strict || word === block.address)) found.add(block);
    };
    for (const word of [...this.variables.values(), ...this.addedRoots]) visit(word);
    for (const { attr, mapped, words } of found) {
      if (attr & Attr.NoScan) continue;
      for (const [offset, word] of words)
        if (conservative || !mapped || (offset / WORD) % 3 !== 1) visit(word);
    }
    return [...found];
  }

  /** A block has moved. Exactly the sure pointers to it must have changed, which `verify` will see. */
  private follow(from: number, to: number): void {
    const { start, end } = this.program.gc.inspector.blockAt(from) as BlockDetails;
    for (const { attr, mapped, words } of this.blocks) {
      if (!mapped || attr & Attr.NoScan) continue;
      for (const [offset, word] of words) {
        if ((offset / WORD) % 3 !== 1 && word >= start && word < end) words.set(offset, word + to - from);
      }
    }
    const block = [...this.blocks].find(({ address }) => address === from);
    if (!block) return;
    this.blocks.delete(block);
    this.place(Object.assign(block, { address: to }));
  }

  private withBlock(choice: number, act: (block: Block) => void): void {
    if (this.reachable.length > 0) act(choose(this.reachable, choice));
  }

  /** Into a variable if `holder` is a multiple of 3, and otherwise into a block. */
  private store(holder: number, place: number, word: number): void {
    if (holder % 3 === 0 || this.reachable.length === 0) {
      const index = (holder >> 2) % VARIABLES;
      this.setVariable(index === 0 && this.hasRange ? FOREIGN : STATIC_DATA + index * WORD, word);
      return;
    }
    const block = choose(this.reachable, holder >> 2);
    this.write(block, (place * WORD) % block.size, word);
  }

  private setVariable(address: number, word: number): void {
    this.variables.set(address, word);
    this.program.write(address, word);
  }

  private write(block: Block, offset: number, word: number): void {
    block.words.set(offset, word);
    this.program.write(block.address + offset, word);
  }

  private resize(block: Block, address: number, size: number): void {
    this.blocks.delete(block);
    for (const offset of block.words.keys()) if (offset >= size) block.words.delete(offset);
    if (size > block.size) this.program.fill(address + block.size, size - block.size, 0);
    // A weak pointer does not follow a block that moves.
    for (const each of this.weak)
      if (each.target === block && address !== block.address) each.target = { ...block };
    this.place(Object.assign(block, { address, size }));
  }

  private place(block: Block): void {
    this.evict(block.address, block.size);
    this.blocks.add(block);
  }

  /** Memory has been handed out, so whatever the model has there must have been garbage. */
  private evict(address: number, size: number): void {
    for (const block of this.blocks) {
      if (block.address < address + size && address < block.address + block.size) this.forget(block);
    }
  }

  private forget(block: Block): void {
    check(!this.reachable.includes(block), "a reachable block was reused", block);
    check(!(block.attr & Attr.Finalize), "a block was swept without its finalizer", block);
    this.blocks.delete(block);
  }
}
