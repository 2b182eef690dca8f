import { readFileSync } from "node:fs";
import type { Memory } from "../../../memory/memory.ts";
import { packagePath } from "../../../package-root.ts";
import { Fxsave, type Registers } from "../../registers.ts";
import { Field, FPU_IMAGE, Gate } from "./layout.ts";

let kernel: WebAssembly.Module | undefined;

/** The running thread's x87, MMX and SSE state, and the soft-float kernel that works on it. */
export class Fpu {
  private readonly image: Uint8Array;
  private instance: WebAssembly.Instance | undefined;

  constructor(private readonly memory: Memory) {
    this.image = memory.bytes.subarray(FPU_IMAGE, FPU_IMAGE + Fxsave.Size);
  }

  /** The kernel's functions. A program that never asks for them does not pay for loading them. */
  get exports(): WebAssembly.Exports {
    kernel ??= new WebAssembly.Module(readFileSync(packagePath("dist", "x87.wasm")));
    this.instance ??= new WebAssembly.Instance(kernel, { env: { memory: this.memory.wasm } });
    return this.instance.exports;
  }

  load(registers: Registers): void {
    this.image.set(registers.fpu);
    this.memory.words[Field.Gate >> 2] = Gate.Packed;
  }

  store(registers: Registers): void {
    if (this.memory.words[Field.Gate >> 2] !== Gate.Packed) (this.exports.pack as () => void)();
    registers.fpu.set(this.image);
  }
}
