// The WebAssembly engine with no kernel round it.
import { createHash } from "node:crypto";
import { Exit } from "../../../../emu/cpu/cpu.ts";
import { Registers } from "../../../../emu/cpu/registers.ts";
import { WasmCpu } from "../../../../emu/cpu/wasm/wasm-cpu.ts";
import { Memory } from "../../../../emu/memory/memory.ts";
import { Access, PAGE_SIZE } from "../../../../emu/memory/pages.ts";

export const CODE = 0x08048000;
export const CODE_SIZE = 4 * PAGE_SIZE;
export const DATA = 0xb0000000;
export const DATA_SIZE = 4 * PAGE_SIZE;
export const STACK_TOP = 0xc0000000;
const STACK_SIZE = 8 << 20;
export const ANY_ACCESS = Access.ReadWrite | Access.Execute;

export class BareCpu {
  memory = new Memory();
  registers = new Registers();
  cpu;
  instructions = 0;

  constructor(code: Uint8Array, hotAfter: number) {
    this.cpu = new WasmCpu(this.memory, { hotAfter });
    this.memory.map(CODE, CODE_SIZE, ANY_ACCESS);
    this.memory.map(DATA, DATA_SIZE, Access.ReadWrite);
    this.memory.map(STACK_TOP - STACK_SIZE, STACK_SIZE, Access.ReadWrite);
    this.write(CODE, code);
    this.restart();
  }

  dispose() {
    this.cpu.dispose();
    this.memory.dispose();
  }

  restart() {
    this.registers.eip = CODE;
    this.registers.esp = STACK_TOP;
    return this;
  }

  write(address: number, bytes: ArrayLike<number>) {
    this.memory.prepareWrite(address, bytes.length);
    this.memory.bytes.set(bytes, address);
  }

  /** Runs one slice. Like the kernel, it goes on past what a guard refuses, with the rest of the budget. */
  run(budget = 1e9) {
    const { cpu, memory, registers } = this;
    const end = this.instructions + budget;
    for (let steps = false; ; ) {
      const exit = cpu[steps ? "step" : "run"](registers, end - this.instructions);
      this.instructions += cpu.executed;
      steps = exit === Exit.MemoryFault && memory.refusal.cause === "guard";
      if (steps) memory.guards.allowOnce(memory.refusal);
      else memory.guards.clearAllowed();
      if (!steps && exit !== Exit.Stepped) return exit;
    }
  }

  /** All that the kernel could learn after an exit, but for the contents of memory. */
  describe(exit: Exit) {
    const { eip, eflags, general } = this.registers;
    const { cause, address, access } = this.memory.refusal;
    const words = [eip, eflags, ...general, ...(exit === Exit.MemoryFault ? [address, access] : [])];
    const hex = words.map((word) => word.toString(16)).join(" ");
    return `${Exit[exit]} after ${this.instructions}: ${hex} ${exit === Exit.MemoryFault ? cause : ""}`;
  }

  digest() {
    const hash = createHash("sha1").update(this.registers.fpu);
    for (const [start, size] of [
      [CODE, CODE_SIZE],
      [DATA, DATA_SIZE],
      [STACK_TOP - 4 * PAGE_SIZE, 4 * PAGE_SIZE],
    ]) {
      hash.update(this.memory.bytes.subarray(start, start + size));
    }
    return `${hash.digest("hex")}, ${this.memory.residentBytes} bytes resident`;
  }
}
