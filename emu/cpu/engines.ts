import type { Memory } from "../memory/memory.ts";
import type { Cpu } from "./cpu.ts";

/** The default comes first. */
export const ENGINES = ["wasm", "unicorn"] as const;
export type EngineName = (typeof ENGINES)[number];

/** Loads only the engine that is asked for. */
export async function createCpu(name: EngineName, memory: Memory): Promise<Cpu> {
  if (name === "wasm") return new (await import("./wasm/wasm-cpu.ts")).WasmCpu(memory);
  const { UnicornCpu } = await import("./unicorn/unicorn-cpu.ts");
  return new UnicornCpu(memory);
}
