import { type Cpu, Exit } from "../../../../emu/cpu/cpu.ts";
import { FIRST_TLS_ENTRY, Registers } from "../../../../emu/cpu/registers.ts";
import { Memory } from "../../../../emu/memory/memory.ts";
import { Access, PAGE_SIZE } from "../../../../emu/memory/pages.ts";
import type { Random } from "../../../../emu/random.ts";
import { CODE, CODE_SIZE, DATA, DATA_SIZE, INT3, Place, SEGMENT_BASE, Trial } from "./trial.ts";

export const TLS_SELECTOR = (FIRST_TLS_ENTRY << 3) | 3;
const MOST_INSTRUCTIONS = 100_000;

/** Runs trials on an engine. */
export class Runner {
  private readonly memory = new Memory();
  private readonly cpu: Cpu;
  private readonly registers = new Registers();

  constructor(create: (memory: Memory) => Cpu) {
    const { memory } = this;
    this.cpu = create(memory);
    memory.map(CODE, PAGE_SIZE, Access.Read | Access.Execute);
    memory.map(DATA, DATA_SIZE, Access.ReadWrite);
    memory.map(DATA + DATA_SIZE, PAGE_SIZE, Access.Read);
    this.write(CODE, Buffer.alloc(PAGE_SIZE, INT3));
    this.registers.tlsBases.fill(SEGMENT_BASE);
  }

  /** `random` decides what must make no difference: preemption, and which pages need asking. */
  run(trial: Trial, random: Random) {
    const { memory, cpu, registers } = this;
    if (!trial.code.equals(memory.bytes.subarray(CODE, CODE + CODE_SIZE))) this.write(CODE, trial.code);
    this.write(DATA, trial.data);
    if (random.below(4) === 0) {
      const page = DATA + PAGE_SIZE * random.below(2);
      for (const protection of [Access.None, Access.ReadWrite]) memory.protect(page, PAGE_SIZE, protection);
    }
    registers.general.set(trial.general);
    registers.fpu.set(trial.fpu);
    registers.eip = trial.word(Place.Eip);
    registers.eflags = trial.word(Place.Eflags);
    registers.fs = registers.gs = TLS_SELECTOR;

    const budget = random.below(4) === 0 ? random.below(20) : MOST_INSTRUCTIONS;
    let exit = Exit.Preempted;
    for (let count = 0; exit === Exit.Preempted && count < MOST_INSTRUCTIONS; count += cpu.executed) {
      exit = cpu.run(registers, budget);
    }

    const result = new Trial();
    result.general.set(registers.general);
    result.fpu.set(registers.fpu);
    result.data.set(memory.bytes.subarray(DATA, DATA + DATA_SIZE));
    result.setWord(Place.Eip, registers.eip);
    result.setWord(Place.Eflags, registers.eflags);
    result.setWord(Place.Exit, exit);
    if (exit === Exit.MemoryFault) result.setWord(Place.FaultAddress, memory.refusal.address);
    return result;
  }

  dispose() {
    this.cpu.dispose();
    this.memory.dispose();
  }

  private write(address: number, bytes: Uint8Array) {
    this.memory.prepareWrite(address, bytes.length);
    this.memory.bytes.set(bytes, address);
  }
}
