import { WasmCpu } from "../../../emu/cpu/wasm/wasm-cpu.ts";
import type { Memory } from "../../../emu/memory/memory.ts";
import { ENGINE_AREA, LOWEST_MAPPING } from "../../../emu/memory/pages.ts";

/** An engine in place of the memory's last one, which would give up translating code that keeps changing. */
export function freshCpu(memory: Memory, hotAfter: number) {
  memory.bytes.fill(0, ENGINE_AREA, LOWEST_MAPPING);
  return new WasmCpu(memory, { hotAfter, cachesAtOnce: true });
}
