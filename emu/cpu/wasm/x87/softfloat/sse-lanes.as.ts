// SSE's slow path: a whole instruction in soft float. Each function returns true if it must fault instead.

import { FIRST_OPERAND, Format, Operation, Order, SECOND_OPERAND } from "../layout.ts";
import { sseArithmetic, sseBegin, sseCompare, sseConvert, sseFinish } from "./sse.as.ts";

function read(operand: usize, format: Format, lane: i32): u64 {
  return format === Format.Double ? load<u64>(operand + 8 * lane) : load<u32>(operand + 4 * lane);
}

function write(format: Format, lane: i32, bits: u64): void {
  if (format === Format.Double) store<u64>(FIRST_OPERAND + 8 * lane, bits);
  else store<u32>(FIRST_OPERAND + 4 * lane, u32(bits));
}

function order(format: Format, lane: i32, quiet: bool): Order {
  return sseCompare(format, read(FIRST_OPERAND, format, lane), read(SECOND_OPERAND, format, lane), quiet);
}

export function computeLanes(operation: Operation, format: Format, lanes: i32): bool {
  sseBegin();
  for (let lane = 0; lane < lanes; lane++) {
    const a = read(FIRST_OPERAND, format, lane);
    write(format, lane, sseArithmetic(operation, format, a, read(SECOND_OPERAND, format, lane)));
  }
  return sseFinish();
}

/** The predicates are equal, less, at most and unordered, and then their opposites. */
export function compareLanes(predicate: i32, format: Format, lanes: i32): bool {
  const test = predicate & 3;
  sseBegin();
  for (let lane = 0; lane < lanes; lane++) {
    const found = order(format, lane, test === 0 || test === 3);
    const holds =
      test === 3
        ? found === Order.Unordered
        : (test !== 1 && found === Order.Equal) || (test !== 0 && found === Order.Less);
    write(format, lane, holds === predicate < 4 ? u64.MAX_VALUE : 0);
  }
  return sseFinish();
}

export function orderLanes(format: Format, quiet: bool): bool {
  sseBegin();
  write(Format.Int32, 0, order(format, 0, quiet));
  return sseFinish();
}

export function convertLanes(from: Format, to: Format, lanes: i32, truncates: bool): bool {
  sseBegin();
  for (let lane = 0; lane < lanes; lane++) {
    write(to, lane, sseConvert(from, to, read(SECOND_OPERAND, from, lane), truncates));
  }
  return sseFinish();
}
