import type { Memory } from "../memory/memory.ts";
import type { Cpu } from "./cpu.ts";

/** The default comes first. */
export const ENGINES = ["wasm", "unicorn"] as const;
export type EngineName = (typeof ENGINES)[number];

export type Engine = new (memory: Memory) => Cpu;

/** Loads only the engine that is asked for. */
export async function loadEngine(name: EngineName): Promise<Engine> {
  if (name === "wasm") return (await import("./wasm/wasm-cpu.ts")).WasmCpu;
  return (await import("./unicorn/unicorn-cpu.ts")).UnicornCpu;
}
