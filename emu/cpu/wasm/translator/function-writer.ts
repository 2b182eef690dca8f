import { Access, type Address } from "../../../memory/pages.ts";
import { type Binding, DECLINED, Exit } from "../../cpu.ts";
import { Reg } from "../../registers.ts";
import { Label, type Section } from "../assembler/code.ts";
import type { Callee } from "../assembler/encoding.ts";
import { load, select, type Value, type Variable } from "../assembler/value.ts";
import { declare, GUEST_CODE, Interpreter, STOPPED } from "../interfaces.ts";
import { addressOfSlot, InternalExit, RUNNING, Slot, State, sizeOfSlot } from "../state.ts";
import type { BlockWriter } from "./block-writer.ts";
import { commonFacts, type Facts, meet, NO_FACTS, sameStack } from "./facts.ts";
import { type BlockOrLoop, Loop, loopsIn, orderBlocks } from "./loops.ts";
import type { BasicBlock, Edge, Region } from "./region.ts";
import { type SlotSet, SlotUse, solveSlotUse } from "./slots.ts";
import { writeSwitch } from "./switch.ts";

export const TRANSLATION: Callee = { module: "", name: "run", ...GUEST_CODE };

/** The larger a function, the larger its frame on the host's stack may be. */
const INSTRUCTIONS_PER_DEPTH = 100;

/** A list of items that is being written: the function's own, or a loop's. */
interface Level {
  items: BlockOrLoop[];
  labels: Label[];
  loop?: { header: BasicBlock; again: Label };
}

function holds(item: BlockOrLoop, block: BasicBlock): boolean {
  return item instanceof Loop ? item.members.has(block) : item === block;
}

function firstOf(item: BlockOrLoop): BasicBlock {
  return item instanceof Loop ? item.header : item;
}

/** Writes a region as one GUEST_CODE function: its entries, the flow between its blocks, and its exits. */
export class FunctionWriter {
  /** The blocks at which the function can be entered. */
  readonly entries: Set<BasicBlock>;
  /** The guest functions that it calls, by their place in its module's table. */
  readonly links: Address[] = [];
  /** Those whose fast paths it calls. It imports each by its place here. */
  readonly bindings: { address: Address; pops: number }[] = [];
  /** The addresses at which a window is checked. */
  readonly windowStarts = new Set<Address>();

  private readonly levels: Level[] = [];
  private readonly headers: Set<BasicBlock>;
  private readonly uses = new Map<BasicBlock, SlotUse>();
  /** The facts at the end of each basic block. `latestFacts` has those of the block being written. */
  private readonly facts = new Map<BasicBlock, Facts>();
  private latestFacts = NO_FACTS;
  /** What a block assumes of the stack, where paths meet. Only the paths that lack it check the window. */
  private readonly assumed = new Map<BasicBlock, { facts: Facts; exit: Section }>();
  /** The number of the block in mid-loop to which control is being routed, or else zero. */
  private readonly destination: Variable;
  /** Code that can be generated only once the liveness of the slots is known. */
  private readonly deferred: (() => void)[] = [];

  constructor(
    private readonly e: BlockWriter,
    private readonly region: Region,
    private readonly usesWindows: boolean,
  ) {
    const { starts } = region;
    this.destination = e.local();
    const items = orderBlocks(starts, new Set(region.blocks));
    const headers = loopsIn(items).map(({ header }) => header);
    this.headers = new Set(headers);
    // Preemption mostly falls within a loop, so every loop can be resumed.
    this.entries = new Set([
      ...starts,
      ...headers.filter((block) => region.blockAt(block.address) === block),
    ]);

    const body = e.detached(() => this.writeLevel(items, undefined, () => this.writeEntries()));
    solveSlotUse(this.uses);
    for (const write of this.deferred) write();
    this.writeSideExits(body);
  }

  private get state(): Variable[] {
    return [this.e.eip, this.e.esp, this.e.fuel];
  }

  private later(write: () => void): void {
    const section = this.e.section();
    this.deferred.push(() => this.e.within(section, write));
  }

  private useOf(block: BasicBlock): SlotUse {
    return this.uses.get(block) as SlotUse;
  }

  private spill(slots: SlotSet): void {
    const { e } = this;
    for (let slot = 0; slot < Slot.Count; slot++) {
      if (slots & (1 << slot)) e.store(sizeOfSlot(slot), addressOfSlot(slot), e.localOf(slot));
    }
  }

  private fill(slots: SlotSet): void {
    const { e } = this;
    for (let slot = 0; slot < Slot.Count; slot++) {
      if (slots & (1 << slot)) e.set(e.localOf(slot), load(sizeOfSlot(slot), addressOfSlot(slot)));
    }
  }

  private writeEntries(): void {
    const { e } = this;
    if (this.region.blocks.some(({ kind }) => kind === "call")) {
      e.rarely(e.depth.atMostSigned(0), () => e.leave(e.eip, InternalExit.Unwind));
      e.set(e.depth, e.depth.sub(Math.ceil(this.region.size / INSTRUCTIONS_PER_DEPTH)));
    }
    const enter = (block: BasicBlock): void => {
      this.later(() => this.prepare(block, 0, NO_FACTS));
      this.goto(block);
    };
    const [main, ...others] = this.entries;
    if (others.length > 0) {
      e.rarely(e.eip.ne(main.address as Address), () => {
        for (const block of others) e.if(e.eip.eq(block.address as Address), () => enter(block));
      });
    }
    enter(main);
  }

  /** Side exits that store the same slots for the same reason share the code that does it. */
  private writeSideExits(body: Section): void {
    const { e } = this;
    const shared = new Map<string, { label: Label; dirty: SlotSet; reason: number | undefined }>();
    for (const { section, use, written, reason } of e.sideExits) {
      const dirty = use.dirty | written;
      const key = `${dirty} ${reason}`;
      const exit = shared.get(key) ?? { label: new Label(), dirty, reason };
      shared.set(key, exit);
      e.within(section, () => e.goto(exit.label));
    }
    e.openBlocks([...shared.values()].map(({ label }) => label));
    e.section(body);
    for (const { dirty, reason } of shared.values()) {
      e.closeBlock();
      this.spill(dirty);
      e.store(4, State.Eip, e.eip);
      if (reason !== undefined) e.store(4, State.Exit, reason);
      const eip = reason === undefined ? select(load(4, State.Exit).eq(RUNNING), e.eip, STOPPED) : STOPPED;
      e.return(eip, e.esp, e.fuel.sub(e.uncountedAtExit));
    }
  }

  private writeLevel(items: BlockOrLoop[], loop: Level["loop"], writeStart: () => void): void {
    const labels = items.map(() => new Label());
    this.levels.unshift({ items, labels, loop });
    this.e.openBlocks(labels);
    writeStart();
    for (const item of items) {
      this.e.closeBlock();
      if (item instanceof Loop) this.writeLoop(item);
      else this.writeBlock(item);
    }
    this.levels.shift();
  }

  private writeLoop({ header, members, items }: Loop): void {
    const { e, destination } = this;
    const isSideEntry = (block: BasicBlock): boolean =>
      block !== header && (this.entries.has(block) || block.predecessors.some((from) => !members.has(from)));
    const sideEntries = [...members].filter(isSideEntry);
    this.writeLevel(items, { header, again: e.openLoop() }, () => {
      if (sideEntries.length === 0) return;
      e.rarely(destination, () => {
        for (const block of sideEntries) {
          e.if(destination.eq(block.number), () => {
            e.set(destination, 0);
            this.goto(block);
          });
        }
      });
    });
    e.closeBlock();
  }

  private goto(block: BasicBlock): void {
    const { e } = this;
    for (const { items, labels, loop } of this.levels) {
      const at = items.findIndex((item) => holds(item, block));
      if (at < 0) continue;
      if (firstOf(items[at]) !== block) e.set(this.destination, block.number);
      e.goto(loop?.header === block ? loop.again : labels[at]);
      return;
    }
  }

  /** Whether the block has a single way in, and so can inherit its predecessor's uncounted instructions. */
  private hasSingleEntry(block: BasicBlock): boolean {
    return block.predecessors.length === 1 && !this.entries.has(block) && !this.headers.has(block);
  }

  private writeBlock(block: BasicBlock): void {
    const use = new SlotUse(block.kind === "call" || block.kind === "interpreted");
    this.uses.set(block, use);
    const unknown = this.entries.has(block) || this.headers.has(block);
    const paths = block.predecessors.map((from) => this.facts.get(from) ?? NO_FACTS);
    if (unknown) paths.push(NO_FACTS);
    this.e.begin(use, block.kind === "code" ? meet(paths) : paths.reduce(commonFacts));
    this.latestFacts = NO_FACTS;
    if (block.kind === "code" && this.usesWindows) this.openWindow(block);
    if (block.kind === "code") this.writeCode(block);
    else if (block.kind === "binding") this.writeBinding(block);
    else this.writeCall(block);
  }

  private openWindow(block: BasicBlock): void {
    const { e } = this;
    const isNew = e.openWindow();
    const hasSingleEntry = this.hasSingleEntry(block);
    if (hasSingleEntry && !isNew) return;
    const facts = e.end();
    const exit = e.sideExit(block.address as Address, InternalExit.Interpret);
    if (hasSingleEntry) this.later(() => this.checkWindow(block, facts, exit));
    else {
      this.assumed.set(block, { facts, exit });
      e.rebaseEsp();
    }
  }

  private chargeFuel(): void {
    const { e } = this;
    if (e.uncounted > 0) e.set(e.fuel, e.fuel.sub(e.uncounted));
    e.uncounted = 0;
  }

  private writeCode(block: BasicBlock): void {
    const { e } = this;
    for (const instruction of block.instructions) e.translate(instruction);
    const { transfer } = e;
    const last = block.instructions[block.instructions.length - 1];
    const mayGoBack = transfer !== undefined && (last.target ?? 0) <= last.address;
    if (mayGoBack || !block.successors.every((next) => this.hasSingleEntry(next))) this.chargeFuel();
    this.latestFacts = e.end();
    this.facts.set(block, this.latestFacts);

    const take = (): void => {
      if (transfer && mayGoBack) this.preemptIfDue(transfer.target, last.address);
      if (transfer && last.target === undefined) {
        this.dispatch(block, transfer.target, last.form.row.flow === "jump" ? last.address : undefined);
      } else this.follow(block.edges[0]);
    };
    if (!transfer?.condition) {
      take();
      return;
    }
    const [taken, notTaken] = block.edges;
    if (!notTaken.block) e.rarely(transfer.condition.isZero(), () => this.follow(notTaken));
    else if (!taken.block) e.rarely(transfer.condition, take);
    else e.if(transfer.condition, take);
    if (notTaken.block) this.follow(notTaken);
    else take();
  }

  /** A preemption point follows each transfer of control that does not go forward. */
  private preemptIfDue(target: Value, from: Address): void {
    const { e } = this;
    e.rarely(e.fuel.atMostSigned(0), () => e.if(target.atMost(from), () => e.leave(target, Exit.Preempted)));
  }

  private follow({ address, block }: Edge): void {
    const { e } = this;
    if (!block) {
      e.leave(address);
      return;
    }
    const { use } = e;
    const facts = this.latestFacts;
    this.later(() => this.prepare(block, use.validAtEnd, facts));
    this.goto(block);
  }

  /** Establishes what a block assumes, on an edge where some slots are valid and some facts hold. */
  private prepare(block: BasicBlock, valid: SlotSet, facts: Facts): void {
    this.fill(this.useOf(block).needed & ~valid);
    const assumed = this.assumed.get(block);
    if (assumed && !sameStack(facts, assumed.facts)) this.checkWindow(block, assumed.facts, assumed.exit);
  }

  private checkWindow(block: BasicBlock, facts: Facts, exit: Section): void {
    if (facts.window?.range) this.windowStarts.add(block.address as Address);
    this.e.checkWindow(facts, exit);
  }

  /** Jumps to a target known only at run time. The profile records a new target of the jump at `site`. */
  private dispatch({ edges, otherwise }: BasicBlock, target: Value, site?: Address): void {
    const { e } = this;
    const { use } = e;
    writeSwitch(e, target, edges, (edge) => this.follow(edge));
    if (otherwise) {
      e.set(e.eip, target);
      this.follow({ address: 0, block: otherwise });
      return;
    }
    if (site !== undefined) e.call(Interpreter.noteJump, site, target, 0);
    if (edges.length > 0) e.leave(target);
    else {
      this.later(() => this.spill(use.dirtyAtEnd));
      e.return(target, e.esp, e.fuel.sub(e.uncounted));
    }
  }

  private writeCall(block: BasicBlock): void {
    const { e, state } = this;
    const { address, edges } = block;
    const { use } = e;
    this.chargeFuel();
    this.later(() => this.spill(use.dirty));
    const shortRepeat = block.instructions[0]?.shortRepeat;
    if (shortRepeat) {
      const iterations = e.call(shortRepeat);
      e.if(iterations, () => {
        e.set(e.fuel, e.fuel.sub(iterations));
        if (edges[0].block) this.follow(edges[0]);
        else e.return(edges[0].address, e.esp, e.fuel);
      });
    }
    if (address !== undefined) {
      const args = [address, e.esp, e.fuel, e.depth];
      if (block.kind === "interpreted") e.callInto(state, Interpreter.step, ...args);
      else if (this.entries.has(this.region.blockAt(address) as BasicBlock))
        e.callInto(state, TRANSLATION, ...args);
      else {
        if (!this.links.includes(address)) this.links.push(address);
        e.callIndirect(state, GUEST_CODE, this.links.indexOf(address), ...args);
      }
    }
    const [back] = edges;
    if (!back) {
      e.return(...state);
      return;
    }
    // The callee may have exited early. The dispatcher then runs the guest until it reaches the return
    // address.
    const complete = (): void => e.callInto(state, Interpreter.dispatch, ...state, e.depth, back.address);
    if (address === undefined) complete();
    e.rarely(e.eip.ne(back.address), () => {
      if (address !== undefined && block.kind === "call") complete();
      e.if(e.eip.ne(back.address), () => e.return(...state));
    });
    if (back.block) this.follow(back);
    else e.return(...state);
  }

  private writeBinding(block: BasicBlock): void {
    const { e } = this;
    const { pops = 0 } = block.binding as Binding;
    const fastPath = declare("fastPath", String(this.bindings.length), 1, 1);
    this.bindings.push({ address: block.address as Address, pops });
    e.setAddress(block.address as Address);
    e.check(e.esp, 4, Access.Read);
    e.end();
    e.uncounted++;
    const result = e.call(fastPath, e.esp);
    e.rarely(result.eq(DECLINED), () => e.leave(e.here, Exit.HostCall));
    e.setSlot(Reg.eax, result);
    const target = e.let(load(4, e.esp));
    e.advance(Reg.esp, 4 + pops);
    this.chargeFuel();
    // The fast path may have written to translated code.
    e.rarely(load(4, State.Exit).ne(RUNNING), () => e.leave(target));
    this.dispatch(block, target);
  }
}
