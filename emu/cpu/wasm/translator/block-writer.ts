import { Access, type Address, PAGE_SIZE } from "../../../memory/pages.ts";
import type { Exit } from "../../cpu.ts";
import { Reg } from "../../registers.ts";
import type { Section } from "../assembler/code.ts";
import { type Input, i32, load, toValue, typeOfSize, type Value, Variable } from "../assembler/value.ts";
import { GUEST_CODE, Host } from "../interfaces.ts";
import { unlessPermitted } from "../permissions.ts";
import { InternalExit, NO_REGISTER, Slot, State, sizeOfSlot } from "../state.ts";
import { Emitter, type Fields, type Operand } from "../table/emitter.ts";
import { CheckMode } from "./checks.ts";
import type { Facts } from "./facts.ts";
import type { Instruction, InstructionReader } from "./instruction.ts";
import {
  covers,
  including,
  type Range,
  StackWindow,
  type SymbolicValue,
  sameValue,
  span,
  WINDOW_REACH,
  ZERO_SYMBOL,
} from "./ranges.ts";
import { type SlotSet, SlotUse } from "./slots.ts";

/** A read and a write within this many bytes are probably to one object, and are checked as one write. */
const NEAR = 64;

/** An unlikely exit from the function. Its code is completed once the dirty slots are known. */
export interface SideExit {
  section: Section;
  use: SlotUse;
  written: SlotSet;
  /** For `State.Exit`, unless that is to stay as it is. */
  reason: Exit | InternalExit | undefined;
}

/** One check for several accesses. It runs before the first, but is generated after the last. */
interface CheckGroup {
  range: Range;
  section: Section;
  /** The first access. */
  address: Value;
  offset: number;
  exit: Section;
}

function offsetInWindow({ esp }: StackWindow, { offset }: SymbolicValue): number {
  return offset - esp.offset + WINDOW_REACH;
}

/** Writes straight-line code, with the guest's registers in locals. */
export class BlockWriter extends Emitter {
  readonly eip = this.variables[0];
  readonly esp = this.variables[1];
  readonly fuel = this.variables[2];
  readonly depth = this.variables[3];
  /** At a side exit: the instructions that have run, but are not yet subtracted from the fuel. */
  readonly uncountedAtExit = this.local();
  /** WINDOW_REACH below the current window's stack pointer, so that no access has a negative offset. */
  private readonly windowBase = this.local();
  readonly sideExits: SideExit[] = [];
  here = i32(0);
  use = new SlotUse(false);
  uncounted = 0;
  /** The jump that the latest instruction made, if any. */
  transfer: { target: Value; condition: Value | undefined } | undefined;

  private readonly locals: Variable[] = [];
  private instruction: Instruction | undefined;
  /** The symbolic value of each variable, by the variable's index. */
  private symbolicValues: (SymbolicValue | undefined)[] = [];
  private lastSymbol = ZERO_SYMBOL;
  private checked: Range[] = [];
  private groups: CheckGroup[] = [];
  private window: StackWindow | undefined;
  private written: Facts["written"];
  /**
   * For each slot of the flags, its latest assignment, until something reads it. A further assignment deletes
   * it as dead.
   */
  private unreadFlagWrites: (Section | undefined)[] = [];

  constructor(
    private readonly reader: InstructionReader,
    private readonly checkMode: CheckMode,
  ) {
    super(GUEST_CODE);
    for (let slot = 0; slot < Slot.Xmm; slot++)
      this.locals[slot] = slot === Reg.esp ? this.esp : this.local();
  }

  get next(): Value {
    return i32(this.decoded.next);
  }

  get baseRegister(): Value {
    return i32(this.decoded.base);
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
    this.checked = facts.checked;
    this.window = facts.window;
    this.written = facts.written;
    this.uncounted = facts.uncounted;
    this.symbolicValues = [];
    this.unreadFlagWrites = [];
    for (let reg = 0; reg < 8; reg++)
      this.symbolicValues[this.locals[reg].index] = facts.symbolicValues[reg] ?? this.freshSymbol();
    if (!this.window?.reaches(this.symbolicEsp, 0)) this.window = undefined;
  }

  /** Opens a stack window for the current block, unless it has one. The caller must emit its check. */
  openWindow(): boolean {
    if (this.window) return false;
    this.window = new StackWindow(this.symbolicEsp);
    return true;
  }

  /** Emits the check of a finished window, relative to `esp`. `exit` runs if the check fails. */
  checkWindow({ window, symbolicValues }: Facts, exit: Section): void {
    if (!window) return;
    const { range } = window;
    const esp = symbolicValues[Reg.esp] as SymbolicValue;
    super.set(this.windowBase, this.esp.sub(offsetInWindow(window, esp)));
    if (range) this.checkRange(this.esp.add(range.low - esp.offset), range, exit);
  }

  /** Recomputes `esp` from the window's base, so that the compiler need not keep both in registers. */
  rebaseEsp(): void {
    const { window, symbolicEsp } = this;
    if (window?.reaches(symbolicEsp, 0))
      super.set(this.esp, this.windowBase.add(offsetInWindow(window, symbolicEsp)));
  }

  translate(instruction: Instruction): void {
    this.instruction = instruction;
    this.setAddress(instruction.address);
    this.emitForm(instruction.form, this.fields);
    this.uncounted++;
  }

  /** Sets the guest address to which the code that follows belongs. */
  setAddress(address: Address): void {
    this.here = i32(address);
    this.transfer = undefined;
  }

  /** Ends the basic block, and returns the facts that hold at its end. */
  end(): Facts {
    for (const group of this.groups) {
      this.writeGroup(group);
      this.checked = including(this.checked, group.range);
    }
    this.groups = [];
    const symbolicValues = this.locals.slice(0, 8).map(({ index }) => this.symbolicValues[index]);
    const checked = this.checked.filter(
      ({ symbol }) => symbol === ZERO_SYMBOL || symbolicValues.some((one) => one?.symbol === symbol),
    );
    const { window, written, uncounted } = this;
    return { flags: this.flags.known, symbolicValues, checked, window, written, uncounted };
  }

  /** Leaves the function with the guest at `eip`, in its state at this point. */
  leave(eip: Input, reason?: Exit | InternalExit): void {
    this.section(this.sideExit(eip, reason));
  }

  localOf(slot: number): Variable {
    this.locals[slot] ??= this.local(typeOfSize(sizeOfSlot(slot)));
    return this.locals[slot];
  }

  slot(slot: number): Value {
    if (slot !== Reg.esp) this.use.reads |= (1 << slot) & ~this.use.writes;
    this.unreadFlagWrites[slot] = undefined;
    return this.localOf(slot);
  }

  setSlot(slot: number, value: Input): void {
    // After a write that may not happen, the old value must still be there.
    if (this.nesting > 0) this.slot(slot);
    if (slot !== Reg.esp) this.use.writes |= 1 << slot;
    if (slot < Slot.FlagsOp || slot >= Slot.Xmm || this.nesting > 0) {
      this.set(this.localOf(slot), value);
      if (slot === Reg.esp) this.rebaseEsp();
      return;
    }
    this.unreadFlagWrites[slot]?.splice(0);
    this.unreadFlagWrites[slot] = this.section(this.detached(() => super.set(this.locals[slot], value)));
  }

  override set(variable: Variable, value: Input): void {
    const symbolic = this.nesting === 0 && this.symbolicValueOf(toValue(value));
    this.symbolicValues[variable.index] = symbolic || this.freshSymbol();
    super.set(variable, value);
  }

  override callInto(...args: Parameters<Emitter["callInto"]>): void {
    super.callInto(...args);
    for (const { index } of args[0]) this.symbolicValues[index] = this.freshSymbol();
  }

  check(address: Value, size: number, access: Access): void {
    const symbolic = (this.nesting === 0 && this.symbolicValueOf(address)) || this.freshSymbol();
    const { symbol, offset } = symbolic;
    const range = { symbol, low: offset, high: offset + size, writes: access !== Access.Read };
    if (range.writes) this.written = undefined;
    if (this.window?.reaches(symbolic, size)) {
      this.window.include(range);
      return;
    }
    const onStack = symbol === this.symbolicEsp.symbol;
    if (this.checkMode > (onStack ? CheckMode.GroupedOnStack : CheckMode.Grouped)) {
      unlessPermitted(this, address, size, range.writes, () =>
        this.rarely(this.call(Host.permit, address, size, access).isZero(), () => this.leave(this.here)),
      );
      return;
    }
    if (this.checked.some((other) => covers(other, range))) return;
    for (const group of this.groups) {
      const alike = onStack || group.range.writes === range.writes || covers(group.range, range);
      const joined = span(group.range, range, alike ? undefined : NEAR);
      if (!joined) continue;
      group.range = joined;
      return;
    }
    const exit = this.sideExit(this.here, InternalExit.Interpret);
    const group = { range, section: this.section(), address, offset, exit };
    // A check inside a condition may not run, so later accesses cannot rely on it.
    if (this.nesting > 0) this.writeGroup(group);
    else this.groups.push(group);
  }

  /** The interpreter raises every fault. */
  fault(): void {
    this.leave(this.here, InternalExit.Interpret);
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
    if (
      written &&
      size === 4 &&
      this.nesting === 0 &&
      sameValue(written.place, this.symbolicValueOf(address))
    )
      return i32(written.constant);
    return load(size, ...this.locate(address, size));
  }

  protected override writeMemory({ size, value: address }: Operand, value: Value): void {
    const [base, offset] = this.locate(address, size);
    this.store(size, base, value, offset);
    const { constant } = value;
    const place = size === 4 && this.nesting === 0 && this.symbolicValueOf(address);
    this.written = place && constant !== undefined ? { place, constant } : undefined;
  }

  /**
   * Splits a checked address into a base and a WebAssembly offset. Such an offset does not wrap round at 2³²,
   * but an address that wrapped would be in page 0, and so would have failed its check.
   */
  private locate(address: Value, size: number): [base: Value, offset: number] {
    const symbolic = this.nesting === 0 && this.symbolicValueOf(address);
    if (symbolic && this.window?.reaches(symbolic, size))
      return [this.windowBase, offsetInWindow(this.window, symbolic)];
    const { addend = -1 } = address;
    return addend >= 0 && addend < PAGE_SIZE ? [address.args[0], addend] : [address, 0];
  }

  private get symbolicEsp(): SymbolicValue {
    return this.symbolicValues[this.esp.index] as SymbolicValue;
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

  /** An exit to `eip`, with the guest's state as it is at this point. The caller places the section. */
  sideExit(eip: Input, reason: Exit | InternalExit | undefined): Section {
    const section = this.detached(() => {
      super.set(this.eip, eip);
      super.set(this.uncountedAtExit, this.uncounted);
    });
    this.sideExits.push({ section, use: this.use, written: this.use.writes, reason });
    this.unreadFlagWrites = [];
    return section;
  }

  private freshSymbol(): SymbolicValue {
    return { symbol: ++this.lastSymbol, offset: 0 };
  }

  private symbolicValueOf(value: Value): SymbolicValue | undefined {
    if (value.constant !== undefined) return { symbol: ZERO_SYMBOL, offset: value.constant };
    if (value instanceof Variable) return this.symbolicValues[value.index];
    const { addend } = value;
    const symbolic = addend !== undefined && this.symbolicValueOf(value.args[0]);
    return symbolic ? { symbol: symbolic.symbol, offset: (symbolic.offset + addend) | 0 } : undefined;
  }

  private writeGroup({ range, section, address, offset, exit }: CheckGroup): void {
    const first = address.add(range.low - offset);
    this.within(section, () => this.checkRange(first, range, exit));
  }

  private checkRange(first: Value, { low, high, writes }: Range, exit: Section): void {
    unlessPermitted(this, first, high - low, writes, () => this.section(exit));
  }
}
