import { arithmeticRows } from "./integer/arithmetic.ts";
import { bitRows } from "./integer/bits.ts";
import { controlRows } from "./integer/control.ts";
import { decimalRows } from "./integer/decimal.ts";
import { eflagsRows } from "./integer/eflags.ts";
import { moveRows } from "./integer/moves.ts";
import { multiplyRows } from "./integer/multiply.ts";
import { segmentRows } from "./integer/segments.ts";
import { shiftRows } from "./integer/shifts.ts";
import { stackRows } from "./integer/stack.ts";
import { stringRows } from "./integer/strings.ts";
import { systemRows } from "./integer/system.ts";
import { sseRows } from "./sse/rows.ts";
import type { Row } from "./table/row.ts";
import { x87Rows } from "./x87/rows.ts";

/** Every instruction that the CPU knows. Where two rows match the same bytes, the later one wins. */
export function instructionTable(): Row[] {
  return [
    ...arithmeticRows(),
    ...multiplyRows(),
    ...shiftRows(),
    ...bitRows(),
    ...moveRows(),
    ...stackRows(),
    ...controlRows(),
    ...stringRows(),
    ...decimalRows(),
    ...eflagsRows(),
    ...segmentRows(),
    ...systemRows(),
    ...x87Rows(),
    ...sseRows(),
  ];
}
