import { type Address, pageOf } from "../../../memory/pages.ts";
import type { Binding } from "../../cpu.ts";
import { AddressMap } from "../address-map.ts";
import type { Intercepts } from "../intercepts.ts";
import type { Instruction, InstructionReader } from "./instruction.ts";
import type { Profile } from "./profile.ts";

/** Limits, in instructions. Beyond these V8's compile time grows faster than the gain. */
const LARGEST_REGION = 3000;
const LARGEST_INLINED = 32;
const ALWAYS_INLINED = 4;
const DEEPEST_INLINING = 3;
/** An indirect call or jump with more targets than this is left to the dispatcher. */
const MAX_CALL_TARGETS = 4;
const MAX_JUMP_TARGETS = 512;

/** Where control goes next. With no block, that is out of the region. */
export interface Edge {
  address: Address;
  block: BasicBlock | undefined;
}

/**
 * A node of the control-flow graph: straight-line code, or a call out of translated code.
 * - "code": after a branch, the edges are taken and not taken. After a return or an indirect transfer they
 *   are the expected targets, and `otherwise` takes the rest.
 * - "call": calls the code at `address`, or if that is undefined, at the latest indirect target. Its one
 *   edge is where that returns to; a tail call has none.
 * - "interpreted": has the interpreter run the one instruction.
 * - "binding": calls the fast path, then returns like "code".
 */
export class BasicBlock {
  instructions: Instruction[] = [];
  edges: Edge[] = [];
  otherwise: BasicBlock | undefined;
  binding: Binding | undefined;
  readonly successors: BasicBlock[] = [];
  readonly predecessors: BasicBlock[] = [];

  constructor(
    readonly kind: "code" | "call" | "interpreted" | "binding",
    readonly address: Address | undefined,
    /** From 1. */
    readonly number: number,
  ) {}
}

/** One copy of a function: the region's own, or one that is inlined at a call. */
class InlineFrame {
  /** By the address of each of their instructions. */
  readonly blocks = new AddressMap<BasicBlock>();

  constructor(
    readonly start: Address,
    readonly caller?: InlineFrame,
    readonly returnAddress = 0,
  ) {}

  get depth(): number {
    return this.caller ? this.caller.depth + 1 : 0;
  }
}

export interface RegionInputs {
  reader: InstructionReader;
  profile: Profile;
  intercepts: Intercepts;
}

/** The control-flow graph of the part of a function that has run, with its small callees inlined. */
export class Region {
  readonly blocks: BasicBlock[] = [];
  /** The blocks of the entries that were asked for, by address. */
  readonly starts: BasicBlock[];
  /** In instructions. */
  size = 0;

  private readonly outermost: InlineFrame;
  /** Edges whose target block is not yet known. */
  private readonly unresolved: { edge: Edge; frame: InlineFrame; warm: boolean }[] = [];
  private readonly inlinedSizes = new AddressMap<number>();

  constructor(
    private readonly inputs: RegionInputs,
    readonly start: Address,
    entries: Address[],
    /** Exploring stops at this size, and the region is then of no use. */
    private readonly limit = LARGEST_REGION,
  ) {
    this.outermost = new InlineFrame(start);
    for (const address of entries) this.edgeTo(this.outermost, address);
    for (const { edge, frame, warm } of this.unresolved) this.explore(frame, edge.address, warm);
    // Edges are resolved last, because exploring splits blocks.
    for (const { edge, frame } of this.unresolved) edge.block = frame.blocks.get(edge.address);
    for (const block of this.blocks) {
      for (const edge of block.edges) if (edge.block) block.successors.push(edge.block);
      if (block.otherwise) block.successors.push(block.otherwise);
      for (const next of block.successors) next.predecessors.push(block);
    }
    this.starts = entries.toSorted((a, b) => a - b).flatMap((address) => this.blockAt(address) ?? []);
  }

  get isFull(): boolean {
    return this.size >= LARGEST_REGION;
  }

  private get mustStop(): boolean {
    return this.size >= Math.min(this.limit, LARGEST_REGION);
  }

  /** Whether the region holds the instruction at the address, not counting inlined copies. */
  holds(address: Address): boolean {
    return this.outermost.blocks.has(address);
  }

  /** The block that starts at the address, and is not inlined. */
  blockAt(address: Address | undefined): BasicBlock | undefined {
    const block = address === undefined ? undefined : this.outermost.blocks.get(address);
    return block?.address === address ? block : undefined;
  }

  private add(kind: BasicBlock["kind"], address: Address | undefined): BasicBlock {
    const block = new BasicBlock(kind, address, this.blocks.length + 1);
    this.blocks.push(block);
    return block;
  }

  private edgeTo(frame: InlineFrame, address: Address, warm = this.inputs.profile.isWarm(address)): Edge {
    const edge = { address, block: undefined };
    this.unresolved.push({ edge, frame, warm });
    return edge;
  }

  /** As `edgeTo`, unless the program has never gone that way. */
  private edgeIfReached(frame: InlineFrame, address: Address): Edge {
    return this.inputs.profile.wasReached(address)
      ? this.edgeTo(frame, address)
      : { address, block: undefined };
  }

  private explore(frame: InlineFrame, address: Address, warm: boolean): void {
    const { reader, intercepts } = this.inputs;
    const existing = frame.blocks.get(address);
    if (existing) {
      if (existing.address !== address) this.split(frame, existing, address);
      return;
    }
    if (this.mustStop || intercepts.hasBreakpoint(address)) return;
    const binding = intercepts.bindingAt(address);
    if (binding) {
      if (binding.fastPath) this.addBinding(frame, address, binding);
      return;
    }
    let instruction = reader.read(address);
    if (!instruction) return;

    const block = this.add(instruction.form.row.interpreted ? "interpreted" : "code", address);
    for (;;) {
      block.instructions.push(instruction);
      frame.blocks.set(instruction.address, block);
      this.size++;
      const next: Address = instruction.next;
      if (block.kind === "code" && instruction.form.row.flow) {
        this.follow(frame, block, instruction, warm);
        return;
      }
      const ends = block.kind !== "code" || this.mustStop || frame.blocks.has(next) || intercepts.has(next);
      instruction = ends ? undefined : reader.read(next);
      if (!instruction || instruction.form.row.interpreted) {
        block.edges = [this.edgeTo(frame, next, warm)];
        return;
      }
    }
  }

  private split(frame: InlineFrame, block: BasicBlock, address: Address): void {
    const tail = this.add("code", address);
    tail.instructions = block.instructions.splice(
      block.instructions.findIndex((one) => one.address === address),
    );
    for (const instruction of tail.instructions) frame.blocks.set(instruction.address, tail);
    [tail.edges, tail.otherwise] = [block.edges, block.otherwise];
    [block.edges, block.otherwise] = [[{ address, block: tail }], undefined];
  }

  private addBinding(frame: InlineFrame, address: Address, binding: Binding): void {
    const block = this.add("binding", address);
    block.binding = binding;
    block.edges = this.returnFrom(frame);
    frame.blocks.set(address, block);
  }

  private returnFrom({ caller, returnAddress }: InlineFrame): Edge[] {
    return caller ? [this.edgeIfReached(caller, returnAddress)] : [];
  }

  private follow(frame: InlineFrame, block: BasicBlock, instruction: Instruction, warm: boolean): void {
    const { address, next, target, form } = instruction;
    const targets = (most: number): Address[] => {
      const seen = this.inputs.profile.targetsOf(address);
      return target !== undefined ? [target] : seen.size <= most ? [...seen] : [];
    };
    switch (form.row.flow) {
      case "branch":
        block.edges = [this.jump(frame, target as Address), this.edgeIfReached(frame, next)];
        break;
      case "jump":
        block.edges = targets(MAX_JUMP_TARGETS).map((to) => this.jump(frame, to));
        break;
      case "return":
        block.edges = this.returnFrom(frame);
        break;
      default:
        block.edges = targets(MAX_CALL_TARGETS).map((to) => this.call(frame, to, next, warm));
        if (target === undefined)
          block.otherwise = this.addCall(undefined, [this.edgeIfReached(frame, next)]);
    }
  }

  /** A jump to another function is a tail call. */
  private jump(frame: InlineFrame, target: Address): Edge {
    if (target === frame.start || !this.inputs.profile.isFunction(target))
      return this.edgeIfReached(frame, target);
    if (!frame.caller) return { address: target, block: this.addCall(target, []) };
    return this.call(frame.caller, target, frame.returnAddress, false, false);
  }

  private call(
    frame: InlineFrame,
    target: Address,
    returnAddress: Address,
    warm: boolean,
    mayInline = true,
  ): Edge {
    // Older code finds its own address with a call to the next instruction.
    if (target === returnAddress) return this.edgeTo(frame, target);
    const limit = warm && this.size < LARGEST_REGION / 2 ? LARGEST_INLINED : ALWAYS_INLINED;
    const inlines = mayInline && frame.depth < DEEPEST_INLINING && target !== frame.start;
    if (
      this.inputs.intercepts.bindingAt(target)?.fastPath ||
      (inlines && this.inlinedSize(target) <= limit)
    ) {
      return this.edgeTo(new InlineFrame(target, frame, returnAddress), target, warm);
    }
    return { address: target, block: this.addCall(target, [this.edgeIfReached(frame, returnAddress)]) };
  }

  private addCall(target: Address | undefined, edges: Edge[]): BasicBlock {
    const block = this.add("call", target);
    block.edges = edges;
    return block;
  }

  private inlinedSize(start: Address): number {
    const size = this.inlinedSizes.get(start) ?? this.measure(start);
    this.inlinedSizes.set(start, size);
    return size;
  }

  /** Counts the instructions of a function that have run. Infinity if the function must not be inlined. */
  private measure(start: Address): number {
    const { reader, profile, intercepts } = this.inputs;
    if (profile.wasRewritten(pageOf(start))) return Number.POSITIVE_INFINITY;
    const reached = new Set([start]);
    for (const address of reached) {
      const instruction = intercepts.has(address) ? undefined : reader.read(address);
      if (!instruction || reached.size > LARGEST_INLINED) return Number.POSITIVE_INFINITY;
      const { next, target, form } = instruction;
      const { flow } = form.row;
      if (flow === "call" && target === start) return Number.POSITIVE_INFINITY;
      if (!flow || ((flow === "branch" || flow === "call") && profile.wasReached(next))) reached.add(next);
      if (flow !== "branch" && flow !== "jump") continue;
      for (const to of target === undefined ? profile.targetsOf(address) : [target]) {
        if (profile.wasReached(to) && !profile.isFunction(to)) reached.add(to);
      }
    }
    return reached.size;
  }
}
