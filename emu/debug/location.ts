import { posix } from "node:path";
import type { Address } from "../memory/pages.ts";
import { hex, printable } from "../text.ts";

/**
 * A place in the code, with as much as is known of it. Its strings come from the guest, and are not escaped.
 */
export interface Location {
  address: Address;
  /** Demangled. */
  function?: string;
  file?: string;
  line?: number;
  /** Whether the function was inlined into that of the next location. */
  inlined: boolean;
  /** The module's path, and the address as its file has it, which is what addr2line takes. */
  module?: string;
  offset?: Address;
}

/** `parse src/lexer.c:41`, `memcpy (libc.so.6+0x9f2c0)` or `(server+0x1a2b)`, safe for a terminal. */
export function formatLocation({
  address,
  function: name,
  file,
  line,
  module,
  offset = 0,
}: Location): string {
  const inModule =
    module === undefined ? hex(address) : `(${posix.basename(module)}+0x${offset.toString(16)})`;
  const place = file === undefined ? inModule : `${file}:${line}`;
  return printable(name === undefined ? place : `${name} ${place}`);
}
