import { Access, type Address, PAGE_SIZE } from "../../../memory/pages.ts";
import type { Exit } from "../../cpu.ts";
import { Reg } from "../../registers.ts";
import type { Section } from "../assembler/code.ts";
import { type Input, i32, load, toValue, typeOfSize, type Value, Variable } from "../assembler/value.ts";
import { Emitter, type Fields, type Operand } from "../emitter.ts";
import { GUEST_CODE, Host } from "../interfaces.ts";
import { Detour, NO_REGISTER, Slot, State, sizeOfSlot } from "../state.ts";
import { Care, unlessCleared } from "./checks.ts";
import type { Facts } from "./facts.ts";
import type { Instruction, InstructionReader } from "./instruction.ts";
import {
  covers,
  including,
  type Origin,
  type Range,
  StackWindow,
  sameOrigin,
  span,
  WINDOW_REACH,
  ZERO_ROOT,
} from "./ranges.ts";
import { type SlotSet, SlotUse } from "./slots.ts";

/** A read and a write this near are most likely to one object, and are checked as one write. */
const NEAR = 64;

/** A rare way out of the function. It is completed once the dirty slots are known. */
export interface SideExit {
  section: Section;
  use: SlotUse;
  written: SlotSet;
  /** For `State.Exit`, unless that is to stay as it is. */
  reason: Exit | Detour | undefined;
}

/** One check for several accesses of a block. It stands before the first, and is written after the last. */
interface Group {
  range: Range;
  section: Section;
  /** The first access. */
  address: Value;
  offset: number;
  exit: Section;
}

function distanceFromAnchor({ esp }: StackWindow, { offset }: Origin): number {
  return offset - esp.offset + WINDOW_REACH;
}

/** Writes straight-line code, with the guest's registers in locals. */
export class BlockWriter extends Emitter {
  readonly eip = this.variables[0];
  readonly esp = this.variables[1];
  readonly fuel = this.variables[2];
  readonly depth = this.variables[3];
  /** At a side exit: the instructions that are yet to be taken from the fuel. */
  readonly owed = this.local();
  /** WINDOW_REACH below the current window's stack pointer, so that every access is at an offset from it. */
  private readonly anchor = this.local();
  readonly sideExits: SideExit[] = [];
  here = i32(0);
  use = new SlotUse(false);
  unpaid = 0;
  /** What the latest instruction said of where control goes. */
  transfer: { target: Value; condition: Value | undefined } | undefined;

  private readonly locals: Variable[] = [];
  private instruction: Instruction | undefined;
  /** By the index of a variable. */
  private origins: (Origin | undefined)[] = [];
  private roots = ZERO_ROOT;
  private cleared: Range[] = [];
  private groups: Group[] = [];
  private window: StackWindow | undefined;
  private written: Facts["written"];
  /** For each slot of the flags, its latest assignment, while nothing could have seen that. */
  private unseen: (Section | undefined)[] = [];

  constructor(
    private readonly reader: InstructionReader,
    private readonly care: Care,
  ) {
    super(GUEST_CODE);
    for (let slot = 0; slot < Slot.Xmm; slot++)
      this.locals[slot] = slot === Reg.esp ? this.esp : this.local();
  }

  get next(): Value {
    return i32(this.decoded.next);
  }

  get addressMask(): Value {
    return i32(this.decoded.addressMask);
  }

  get segmentBase(): Value {
    return this.decoded.segment === State.Zero ? i32(0) : load(4, this.decoded.segment);
  }

  begin(use: SlotUse, facts: Facts): void {
    this.use = use;
    this.flags.known = facts.flags;
    this.cleared = facts.cleared;
    this.window = facts.window;
    this.written = facts.written;
    this.unpaid = facts.unpaid;
    this.origins = [];
    this.unseen = [];
    for (let reg = 0; reg < 8; reg++)
      this.origins[this.locals[reg].index] = facts.origins[reg] ?? this.newOrigin();
    if (!this.window?.reaches(this.espOrigin, 0)) this.window = undefined;
  }

  /** Opens a window for the block that has begun, unless it has one. The caller must have it checked. */
  openWindow(): boolean {
    if (this.window) return false;
    this.window = new StackWindow(this.espOrigin);
    return true;
  }

  /** Checks a window that is complete, as it lies round `esp` by the facts. `exit` leaves the function. */
  checkWindow({ window, origins }: Facts, exit: Section): void {
    if (!window) return;
    const { range } = window;
    const esp = origins[Reg.esp] as Origin;
    super.set(this.anchor, this.esp.sub(distanceFromAnchor(window, esp)));
    if (range) unlessCleared(this, this.esp.add(range.low - esp.offset), range, () => this.section(exit));
  }

  /** Restates `esp` by the anchor, so that the compiler need not keep both. */
  anchorEsp(): void {
    const { window, espOrigin } = this;
    if (window?.reaches(espOrigin, 0))
      super.set(this.esp, this.anchor.add(distanceFromAnchor(window, espOrigin)));
  }

  translate(instruction: Instruction): void {
    this.instruction = instruction;
    this.standAt(instruction.address);
    this.emitForm(instruction.form, this.fields);
    this.unpaid++;
  }

  /** Says where the guest is, for code that stands in for an instruction. */
  standAt(address: Address): void {
    this.here = i32(address);
    this.transfer = undefined;
  }

  /** Ends the straight line, and returns what holds there. */
  end(): Facts {
    for (const group of this.groups) {
      this.writeGroup(group);
      this.cleared = including(this.cleared, group.range);
    }
    this.groups = [];
    const origins = this.locals.slice(0, 8).map(({ index }) => this.origins[index]);
    const cleared = this.cleared.filter(
      ({ root }) => root === ZERO_ROOT || origins.some((one) => one?.root === root),
    );
    const { window, written, unpaid } = this;
    return { flags: this.flags.known, origins, cleared, window, written, unpaid };
  }

  /** Leaves the function with the guest at `eip`, in its state at this point. */
  leave(eip: Input, reason?: Exit | Detour): void {
    this.section(this.sideExit(eip, reason));
  }

  localOf(slot: number): Variable {
    this.locals[slot] ??= this.local(typeOfSize(sizeOfSlot(slot)));
    return this.locals[slot];
  }

  slot(slot: number): Value {
    if (slot !== Reg.esp) this.use.reads |= (1 << slot) & ~this.use.writes;
    this.unseen[slot] = undefined;
    return this.localOf(slot);
  }

  setSlot(slot: number, value: Input): void {
    // After a write that may not happen, the old value must still be there.
    if (this.nesting > 0) this.slot(slot);
    if (slot !== Reg.esp) this.use.writes |= 1 << slot;
    if (slot < Slot.Recipe || slot >= Slot.Xmm || this.nesting > 0) {
      this.set(this.localOf(slot), value);
      if (slot === Reg.esp) this.anchorEsp();
      return;
    }
    this.unseen[slot]?.splice(0);
    this.unseen[slot] = this.section(this.detached(() => super.set(this.locals[slot], value)));
  }

  override set(variable: Variable, value: Input): void {
    const origin = this.nesting === 0 && this.originOf(toValue(value));
    this.origins[variable.index] = origin || this.newOrigin();
    super.set(variable, value);
  }

  override callInto(...args: Parameters<Emitter["callInto"]>): void {
    super.callInto(...args);
    for (const { index } of args[0]) this.origins[index] = this.newOrigin();
  }

  check(address: Value, size: number, access: Access): void {
    const origin = (this.nesting === 0 && this.originOf(address)) || this.newOrigin();
    const { root, offset } = origin;
    const range = { root, low: offset, high: offset + size, writes: access !== Access.Read };
    if (range.writes) this.written = undefined;
    if (this.window?.reaches(origin, size)) {
      this.window.include(range);
      return;
    }
    const onStack = root === this.espOrigin.root;
    if (this.care > (onStack ? Care.AllButStack : Care.None)) {
      unlessCleared(this, address, range, () =>
        this.rarely(this.call(Host.permit, address, size, access).isZero(), () => this.leave(this.here)),
      );
      return;
    }
    if (this.cleared.some((other) => covers(other, range))) return;
    for (const group of this.groups) {
      const alike = onStack || group.range.writes === range.writes || covers(group.range, range);
      const joined = span(group.range, range, alike ? undefined : NEAR);
      if (!joined) continue;
      group.range = joined;
      return;
    }
    const exit = this.sideExit(this.here, Detour.Interpret);
    const group = { range, section: this.section(), address, offset, exit };
    // A check that may not run clears nothing for what follows.
    if (this.nesting > 0) this.writeGroup(group);
    else this.groups.push(group);
  }

  /** The interpreter raises every fault. */
  fault(): void {
    this.leave(this.here, Detour.Interpret);
  }

  finish(): void {
    this.fault();
  }

  jump(target: Value): void {
    this.transfer = { target, condition: undefined };
  }

  jumpIf(condition: Value, target: Value): void {
    this.transfer = { target, condition };
  }

  protected readRegister({ kind, size, value }: Operand): Value {
    const number = value.constant as number;
    if (kind === "xmm") return this.slot(Slot.Xmm + number);
    return (size === 1 && number >= 4 ? this.slot(number - 4).shr(8) : this.slot(number)).truncate(size);
  }

  protected writeRegister({ kind, size, value: index }: Operand, value: Value): void {
    const number = index.constant as number;
    if (kind === "xmm" || size === 4) {
      this.setSlot(kind === "xmm" ? Slot.Xmm + number : number, value);
      return;
    }
    const [reg, shift] = size === 1 && number >= 4 ? [number - 4, 8] : [number, 0];
    const rest = this.slot(reg).and(~((2 ** (8 * size) - 1) << shift));
    this.setSlot(reg, rest.or(value.truncate(size).shl(shift)));
  }

  protected override readMemory({ size, value: address }: Operand): Value {
    const { written } = this;
    if (written && size === 4 && this.nesting === 0 && sameOrigin(written.place, this.originOf(address)))
      return i32(written.constant);
    return load(size, ...this.locate(address, size));
  }

  protected override writeMemory({ size, value: address }: Operand, value: Value): void {
    const [base, offset] = this.locate(address, size);
    this.store(size, base, value, offset);
    const { constant } = value;
    const place = size === 4 && this.nesting === 0 && this.originOf(address);
    this.written = place && constant !== undefined ? { place, constant } : undefined;
  }

  /** Splits a checked address. An offset does not wrap round, but a small one that would has been refused. */
  private locate(address: Value, size: number): [base: Value, offset: number] {
    const origin = this.nesting === 0 && this.originOf(address);
    if (origin && this.window?.reaches(origin, size))
      return [this.anchor, distanceFromAnchor(this.window, origin)];
    const { addend = -1 } = address;
    return addend >= 0 && addend < PAGE_SIZE ? [address.args[0], addend] : [address, 0];
  }

  private get espOrigin(): Origin {
    return this.origins[this.esp.index] as Origin;
  }

  private get decoded(): Instruction {
    return this.instruction as Instruction;
  }

  private readonly fields: Fields = {
    reg: () => i32(this.decoded.reg),
    rm: () => i32(this.decoded.rm),
    offset: () => this.effectiveAddress(i32(0)),
    address: () => this.effectiveAddress(this.segmentBase),
    immediate: (at, size) => i32(this.reader.immediate(this.decoded.immediates + at, size)).truncate(size),
  };

  private effectiveAddress(segmentBase: Value): Value {
    const { base, index, scale, displacement, addressMask } = this.decoded;
    let sum = base === NO_REGISTER ? i32(0) : this.slot(base);
    if (index !== NO_REGISTER) sum = this.slot(index).shl(scale).add(sum);
    if (addressMask !== -1) return this.let(sum.add(displacement).and(addressMask).add(segmentBase));
    return this.let(sum.add(segmentBase)).add(displacement);
  }

  /** A way out with the guest at `eip`, in its state at this point, for the caller to place. */
  sideExit(eip: Input, reason: Exit | Detour | undefined): Section {
    const section = this.detached(() => {
      super.set(this.eip, eip);
      super.set(this.owed, this.unpaid);
    });
    this.sideExits.push({ section, use: this.use, written: this.use.writes, reason });
    this.unseen = [];
    return section;
  }

  private newOrigin(): Origin {
    return { root: ++this.roots, offset: 0 };
  }

  private originOf(value: Value): Origin | undefined {
    if (value.constant !== undefined) return { root: ZERO_ROOT, offset: value.constant };
    if (value instanceof Variable) return this.origins[value.index];
    const { addend } = value;
    const origin = addend !== undefined && this.originOf(value.args[0]);
    return origin ? { root: origin.root, offset: (origin.offset + addend) | 0 } : undefined;
  }

  private writeGroup({ range, section, address, offset, exit }: Group): void {
    const first = address.add(range.low - offset);
    this.within(section, () => unlessCleared(this, first, range, () => this.section(exit)));
  }
}
