import type { Row } from "./row.ts";

/** Every instruction that the CPU knows. Where two rows match the same bytes, the later one wins. */
export function instructionTable(): Row[] {
  return [];
}
