import { readFileSync } from "node:fs";
import type { Memory } from "../../../memory/memory.ts";
import { packagePath } from "../../../package-root.ts";
import { Fxsave, type Registers } from "../../registers.ts";
import { Field, FPU_IMAGE, Readiness } from "./layout.ts";

let softFloat: WebAssembly.Module | undefined;

/** The running thread's x87, MMX and SSE state, and the soft-float library that works on it. */
export class Fpu {
  /** The library's functions, which translated code imports from the module "fpu". */
  readonly exports: WebAssembly.Exports;
  private readonly image: Uint8Array;

  constructor(private readonly memory: Memory) {
    this.image = memory.bytes.subarray(FPU_IMAGE, FPU_IMAGE + Fxsave.Size);
    softFloat ??= new WebAssembly.Module(readFileSync(packagePath("dist", "x87.wasm")));
    this.exports = new WebAssembly.Instance(softFloat, { env: { memory: memory.wasm } }).exports;
  }

  load(registers: Registers): void {
    this.image.set(registers.fpu);
    this.memory.words[Field.Readiness >> 2] = Readiness.Packed;
  }

  store(registers: Registers): void {
    if (this.memory.words[Field.Readiness >> 2] !== Readiness.Packed) (this.exports.pack as () => void)();
    registers.fpu.set(this.image);
  }
}
