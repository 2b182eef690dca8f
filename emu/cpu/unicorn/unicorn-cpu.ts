import { Mnemonic } from "iced-x86";
import type { Memory } from "../../memory/memory.ts";
import { Access, ADDRESS_SPACE, type Address, pageOf } from "../../memory/pages.ts";
import { type Binding, type Cpu, DECLINED, Exit } from "../cpu.ts";
import { cpuid } from "../cpuid.ts";
import { Reg, type Registers } from "../registers.ts";
import { type BasicBlock, GuestCode, type GuestInstruction } from "./guest-code.ts";
import { PageTables } from "./page-tables.ts";
import { Processor, Vector } from "./processor.ts";

const TRAP_FLAG = 0x100;
/** What a program can see of EFLAGS, without the trap flag. */
const USER_FLAGS = 0x244ed7;
/** Unicorn reads a whole vector for some narrower operands, such as that of `cvtps2pd`. */
const WIDEST_READ = 16;

const FAULTS: Partial<Record<Vector, Exit>> = {
  [Vector.DivideError]: Exit.DivideError,
  [Vector.InvalidOpcode]: Exit.InvalidOpcode,
  [Vector.X87Error]: Exit.X87Error,
};

/**
 * The reference engine. Unicorn runs whole basic blocks of ordinary instructions, on pages that the
 * permission table allows. For anything else it stops, and one instruction is stepped after `Memory.permit`
 * has checked its accesses. The count and the preemption points are the same either way.
 */
export class UnicornCpu implements Cpu {
  executed = 0;
  private readonly processor: Processor;
  private readonly pageTables: PageTables;
  private readonly code: GuestCode;
  private readonly bindings = new Map<Address, Binding>();
  private readonly breakpoints = new Set<Address>();
  private budget = 0;
  /** The block that Unicorn is in. It is counted when it ends. */
  private block: BasicBlock | undefined;
  private preempted = false;
  private stepping: GuestInstruction | undefined;

  constructor(private readonly memory: Memory) {
    this.processor = new Processor(memory, {
      mayEnter: (address, size) => this.mayEnter(address, size),
      validate: (address) => this.validate(address),
    });
    this.pageTables = new PageTables(memory);
    this.code = new GuestCode(
      memory,
      (address) => this.bindings.has(address) || this.breakpoints.has(address),
    );
  }

  run(registers: Registers, budget: number): Exit {
    this.begin(budget);
    for (;;) {
      const { eip } = registers;
      let exit =
        !this.bindings.has(eip) && this.code.mayBeRunnable(eip) ? this.runBlocks(registers) : undefined;
      if (this.breakpoints.has(registers.eip)) exit ??= Exit.Breakpoint;
      exit ??= this.runOne(registers);
      if (exit !== undefined) return exit;
    }
  }

  step(registers: Registers, budget: number): Exit {
    this.begin(budget);
    let exit: Exit | undefined;
    while (exit === undefined && this.executed === 0) exit = this.runOne(registers);
    return exit ?? Exit.Stepped;
  }

  bind(address: Address, binding: Binding): void {
    this.bindings.set(address, binding);
    this.code.forget(pageOf(address));
  }

  unbind(address: Address): void {
    this.bindings.delete(address);
    this.code.forget(pageOf(address));
  }

  setBreakpoint(address: Address, enabled: boolean): void {
    if (enabled) this.breakpoints.add(address);
    else this.breakpoints.delete(address);
    this.code.forget(pageOf(address));
  }

  dispose(): void {
    this.memory.events.revoked = undefined;
    this.memory.events.codeChanged = undefined;
    this.processor.dispose();
  }

  private begin(budget: number): void {
    this.executed = 0;
    this.budget = budget;
    this.preempted = false;
  }

  /** Lets Unicorn run until it meets something that must be stepped. That includes every fault. */
  private runBlocks(registers: Registers): Exit | undefined {
    this.dropStaleCode();
    const vector = this.enter(registers);
    const { block } = this;
    if (block) {
      const faulty = block.instructions.findIndex(({ address }) => address === registers.eip);
      if (faulty < 0) this.endBlock(block, registers.eip);
      else this.executed += faulty;
      this.block = undefined;
    }
    if (vector === Vector.SystemCall) return Exit.SystemCall;
    return this.preempted ? Exit.Preempted : undefined;
  }

  private mayEnter(address: Address, size: number): boolean {
    if (this.stepping) return address === this.stepping.address;
    if (this.block) this.endBlock(this.block, address);
    this.block = this.preempted ? undefined : this.code.runnableBlock(address, size);
    // Decoding new code write-protects its page, and the TLB must be flushed before the code runs.
    if (this.pageTables.needsFlush) this.block = undefined;
    return this.block !== undefined;
  }

  private validate(address: Address): number {
    // Do not fetch a stepped instruction again: that would write-protect its page, to which it may be
    // writing.
    if (this.stepping) return address === this.stepping.address ? this.stepping.length : 0;
    const instruction = this.code.fetch(address);
    return instruction && instruction.exit === undefined ? instruction.length : 0;
  }

  private endBlock({ instructions, last }: BasicBlock, next: Address): void {
    this.executed += instructions.length - 1;
    this.count(last, next);
  }

  private count(instruction: GuestInstruction, next: Address): void {
    if (instruction.repeats && next === instruction.address) return;
    this.executed++;
    this.preempted = instruction.branches && this.executed >= this.budget;
  }

  /** Runs a host call, an instruction, or one iteration of a repeated one. */
  private runOne(registers: Registers): Exit | undefined {
    const binding = this.bindings.get(registers.eip);
    if (binding) return this.callHost(registers, binding);
    const instruction = this.code.fetch(registers.eip);
    if (!instruction) return Exit.MemoryFault;
    const { exit, mnemonic } = instruction;
    if (mnemonic === Mnemonic.Cpuid) registers.general.set(cpuid(registers.eax));
    else if (exit === undefined) return this.stepInUnicorn(registers, instruction);
    else if (exit !== Exit.Trap && exit !== Exit.Timestamp) return exit;
    registers.eip += instruction.length;
    this.executed++;
    return exit;
  }

  private callHost(registers: Registers, { fastPath, pops = 0 }: Binding): Exit | undefined {
    const { memory } = this;
    const { esp } = registers;
    this.executed++;
    const hasFrame = memory.isReadable(pageOf(esp)) && memory.isReadable(pageOf(esp + 3));
    const result = fastPath && hasFrame ? fastPath(esp | 0) : DECLINED;
    if (result === DECLINED) return Exit.HostCall;
    registers.eax = result;
    registers.eip = memory.view.getUint32(esp, true);
    registers.esp += 4 + pops;
    return undefined;
  }

  private stepInUnicorn(registers: Registers, instruction: GuestInstruction): Exit | undefined {
    const { code, memory, pageTables } = this;
    const hasNoIterations = instruction.repeats && registers.general[Reg.ecx] === 0;
    const accesses = (hasNoIterations ? [] : code.accessesOf(instruction)).map(
      ({ access, size, address }) => ({
        access,
        size,
        address: address(registers),
      }),
    );
    if (!accesses.every(({ address, size, access }) => memory.permit(address, size, access))) {
      return Exit.MemoryFault;
    }
    // An instruction may write to its own page, so the translation made for this step is stale too.
    const changed = [...code.stale];
    this.dropStaleCode();
    for (const { address, size, access } of accesses) {
      this.grantTemporarily(address, access === Access.Read ? Math.max(size, WIDEST_READ) : size, access);
    }
    this.grantTemporarily(instruction.address, instruction.length, Access.Read);
    this.stepping = instruction;
    registers.eflags |= TRAP_FLAG;
    const vector = this.enter(registers);
    registers.eflags &= USER_FLAGS;
    this.stepping = undefined;
    pageTables.revokeTemporary();
    for (const page of changed) code.stale.add(page);

    const ran = vector === Vector.Debug || registers.eip !== instruction.address;
    if (!ran) return this.exitForFault(vector);
    const { mnemonic } = instruction;
    if (mnemonic === Mnemonic.Pushf || mnemonic === Mnemonic.Pushfd) {
      memory.bytes[registers.esp + 1] &= ~(TRAP_FLAG >> 8);
    }
    this.count(instruction, registers.eip);
    if (vector === Vector.SystemCall) return Exit.SystemCall;
    if (vector === Vector.Overflow) return Exit.ProtectionFault;
    return this.preempted ? Exit.Preempted : undefined;
  }

  private exitForFault(vector: Vector): Exit {
    // Unicorn has made an access that the decoder did not foresee.
    const refused =
      vector === Vector.PageFault && !this.memory.permit(this.processor.faultAddress, 1, Access.Read);
    return refused ? Exit.MemoryFault : (FAULTS[vector] ?? Exit.ProtectionFault);
  }

  private grantTemporarily(address: Address, size: number, access: Access): void {
    this.pageTables.grantTemporarily(pageOf(address), access);
    this.pageTables.grantTemporarily(pageOf(Math.min(address + size, ADDRESS_SPACE) - 1), access);
  }

  private dropStaleCode(): void {
    for (const page of this.code.stale) {
      this.pageTables.grantTemporarily(page, Access.Read);
      this.processor.forgetCode(page);
      this.pageTables.revokeTemporary();
    }
    this.code.stale.clear();
  }

  private enter(registers: Registers): Vector {
    if (this.pageTables.needsFlush) this.processor.flushTlb();
    this.pageTables.needsFlush = false;
    return this.processor.run(registers);
  }
}
