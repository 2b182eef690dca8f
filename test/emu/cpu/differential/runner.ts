import { type Cpu, Exit } from "../../../../emu/cpu/cpu.ts";
import { FIRST_TLS_ENTRY, Registers } from "../../../../emu/cpu/registers.ts";
import { Memory } from "../../../../emu/memory/memory.ts";
import { Access, PAGE_SIZE } from "../../../../emu/memory/pages.ts";
import type { Random } from "../../../../emu/random.ts";
import { CODE, CODE_SIZE, DATA, DATA_SIZE, FILLER, Place, SEGMENT_BASE, Trial } from "./trial.ts";

export const TLS_SELECTOR = (FIRST_TLS_ENTRY << 3) | 3;
export const MAX_INSTRUCTIONS = 100_000;

/** Runs trials on an engine. */
export class Runner {
  /** Where the latest trial was preempted or ended, and after how many instructions. */
  schedule: number[] = [];
  private readonly memory = new Memory();
  private readonly registers = new Registers();
  private readonly result = new Trial();
  private readonly guard = this.memory.guards.add({ shouldTrap: () => false, onTrap() {} });
  private cpu: Cpu | undefined;

  /** `engineFor` is asked whenever the code changes. */
  constructor(private readonly engineFor: (memory: Memory, last: Cpu | undefined, random: Random) => Cpu) {
    const { memory } = this;
    memory.map(CODE, PAGE_SIZE, Access.Read | Access.Execute);
    memory.map(DATA, DATA_SIZE, Access.ReadWrite);
    memory.map(DATA + DATA_SIZE, PAGE_SIZE, Access.Read);
    this.write(CODE, Buffer.alloc(PAGE_SIZE, FILLER));
    this.registers.tlsBases.fill(SEGMENT_BASE);
  }

  /** The outcome is a trial that goes on from there. It lasts until the next run. */
  run(trial: Trial, budget: number, random: Random) {
    const cpu = this.load(trial, random);
    let exit = Exit.Preempted;
    this.schedule = [];
    for (let count = 0; exit === Exit.Preempted && count < MAX_INSTRUCTIONS; count += cpu.executed) {
      exit = cpu.run(this.registers, budget);
      this.schedule.push(this.registers.eip, cpu.executed);
    }
    return this.outcome(exit);
  }

  step(trial: Trial, random: Random) {
    return this.outcome(this.load(trial, random).step(this.registers, MAX_INSTRUCTIONS));
  }

  dispose() {
    this.cpu?.dispose();
    this.memory.dispose();
  }

  private load(trial: Trial, random: Random) {
    const { memory, registers } = this;
    if (!this.cpu || !trial.code.equals(memory.bytes.subarray(CODE, CODE + CODE_SIZE))) {
      this.write(CODE, trial.code);
      this.result.code.set(trial.code);
      this.cpu = this.engineFor(memory, this.cpu, random);
    }
    this.write(DATA, trial.data);
    this.hinder(random);
    registers.general.set(trial.general);
    registers.fpu.set(trial.fpu);
    registers.eip = trial.word(Place.Eip);
    registers.eflags = trial.word(Place.Eflags);
    registers.fs = registers.gs = TLS_SELECTOR;
    return this.cpu;
  }

  /** Sends some accesses down the slow path, which must make no difference. */
  private hinder(random: Random) {
    const { memory, guard } = this;
    guard.uncover(DATA, DATA_SIZE, Access.ReadWrite);
    const page = DATA + PAGE_SIZE * random.below(2);
    const choice = random.below(8);
    if (choice === 0) guard.cover(page, PAGE_SIZE, Access.ReadWrite);
    if (choice === 1)
      for (const rights of [Access.None, Access.ReadWrite]) memory.protect(page, PAGE_SIZE, rights);
    if (choice > 1) for (const at of [DATA, DATA + PAGE_SIZE]) memory.permit(at, 1, Access.Write);
  }

  private outcome(exit: Exit) {
    const { memory, registers, result } = this;
    result.general.set(registers.general);
    result.fpu.set(registers.fpu);
    result.data.set(memory.bytes.subarray(DATA, DATA + DATA_SIZE));
    result.setWord(Place.Eip, registers.eip);
    result.setWord(Place.Eflags, registers.eflags);
    result.setWord(Place.Exit, exit);
    result.setWord(Place.FaultAddress, exit === Exit.MemoryFault ? memory.refusal.address : 0);
    return result;
  }

  private write(address: number, bytes: Uint8Array) {
    this.memory.prepareWrite(address, bytes.length);
    this.memory.bytes.set(bytes, address);
  }
}
