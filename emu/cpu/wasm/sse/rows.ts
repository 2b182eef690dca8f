// The rows of MMX, SSE and SSE2 in the instruction table.
import { Access } from "../../../memory/pages.ts";
import { Exit } from "../../cpu.ts";
import { load } from "../assembler/value.ts";
import { type Row, row } from "../table/row.ts";
import { callSoftFloat, emitWait } from "../x87/calls.ts";
import { MXCSR } from "../x87/layout.ts";
import { conversionRows } from "./conversions.ts";
import { floatRows } from "./floats.ts";
import { packedIntegerRows } from "./integers.ts";
import { moveRows } from "./moves.ts";

function controlRows(): Row[] {
  // One thread runs at a time, so memory is always in order.
  const fence = (): void => {};
  return [
    row("emms", "NP 0F 77", "", (e) => {
      emitWait(e);
      callSoftFloat(e, "emms");
    }),
    row("ldmxcsr", "NP 0F AE /2", "Md", (e, source) => {
      const value = e.read(source);
      e.faultIf(value.shr(16), Exit.ProtectionFault);
      e.store(4, MXCSR, value);
    }),
    row("stmxcsr", "NP 0F AE /3", "Md", (e, target) => e.write(target, load(4, MXCSR))),
    row("lfence", "NP 0F AE E8+", "", fence),
    row("mfence", "NP 0F AE F0+", "", fence),
    row("sfence", "NP 0F AE F8+", "", fence),
    row("clflush", "NP 0F AE /7", "Mb", (e, line) => void e.address(line, Access.Read)),
  ];
}

export function sseRows(): Row[] {
  return [...moveRows(), ...packedIntegerRows(), ...floatRows(), ...conversionRows(), ...controlRows()];
}
