import { hex } from "../../text.ts";
import type { Argument } from "./syscall.ts";

export const int: Argument = (value) => String(value | 0);
export const pointer: Argument = (value) => (value === 0 ? "NULL" : hex(value));
