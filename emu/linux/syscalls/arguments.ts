// How --strace prints each kind of argument.
import { type Address, PAGE_SIZE, pageOf } from "../../memory/pages.ts";
import { PATH_MAX } from "../files/path.ts";
import type { Argument, Call } from "./syscall.ts";

/** As strace does, longer data is cut here. Paths are not. */
const SHOWN_BYTES = 32;
const SHOWN_ITEMS = 32;
const ESCAPES: Record<number, string> = {
  9: "\\t",
  10: "\\n",
  11: "\\v",
  12: "\\f",
  13: "\\r",
  34: '\\"',
  92: "\\\\",
};
export const AT_FDCWD = -100 >>> 0;

/** A TypeScript enum, whose names are those of Linux. */
type Names = Record<number, string>;

export const int = (value: number): string => String(value | 0);
export const unsigned = (value: number): string => String(value);
export const hexadecimal = (value: number): string => (value === 0 ? "0" : `0x${(value >>> 0).toString(16)}`);
export const octal = (value: number): string => `0${value.toString(8).padStart(2, "0")}`;
export const pointer = (value: number): string => (value === 0 ? "NULL" : hexadecimal(value));
export const directory = (value: number): string => (value === AT_FDCWD ? "AT_FDCWD" : int(value));

export function named(names: Names): (value: number) => string {
  return (value) => names[value] ?? int(value);
}

export function flags(names: Names, none = "0"): (value: number) => string {
  return (value) => {
    const bits = Object.keys(names)
      .map(Number)
      .filter((bit) => bit > 0 && (value & bit) >>> 0 === bit);
    const rest = bits.reduce((left, bit) => left & ~bit, value);
    return [...bits.map((bit) => names[bit]), ...(rest ? [hexadecimal(rest)] : [])].join("|") || none;
  };
}

/** Marks an argument that the call fills in. It is printed afterwards, and as a pointer after a failure. */
export function output(format: Argument): Argument {
  const afterwards: Argument = (value, call) => (call.result < 0 ? pointer(value) : format(value, call));
  return Object.assign(afterwards, { isOutput: true });
}

/** As many of the bytes as are readable. Tracing must neither grow a stack nor trigger a guard. */
export function peek({ memory }: Call, address: Address, size: number): Uint8Array {
  if (!memory) return new Uint8Array();
  let end = address;
  while (end < address + size && memory.isReadable(pageOf(end))) end = (pageOf(end) + 1) * PAGE_SIZE;
  return memory.bytes.subarray(address, Math.min(end, address + size));
}

/** Prints a structure of `count` words, or its address if it cannot be read. */
export function structure(count: number, format: (words: number[], call: Call) => string): Argument {
  return (address, call) => {
    const bytes = peek(call, address, 4 * count);
    if (bytes.length < 4 * count) return pointer(address);
    return format([...new Uint32Array(bytes.slice().buffer)], call);
  };
}

export function quote(bytes: Uint8Array, limit: number): string {
  const shown = bytes.subarray(0, limit);
  const characters = Array.from(shown, (byte, index) => {
    if (ESCAPES[byte]) return ESCAPES[byte];
    if (byte >= 0x20 && byte < 0x7f) return String.fromCharCode(byte);
    const digitFollows = shown[index + 1] >= 0x30 && shown[index + 1] <= 0x37;
    return `\\${byte.toString(8).padStart(digitFollows ? 3 : 1, "0")}`;
  });
  return `"${characters.join("")}"${bytes.length > limit ? "..." : ""}`;
}

function data(call: Call, address: Address, size: number): string {
  const wanted = Math.min(size, SHOWN_BYTES + 1);
  const bytes = peek(call, address, wanted);
  return bytes.length < wanted || address === 0 ? pointer(address) : quote(bytes, SHOWN_BYTES);
}

function cString(limit: number): Argument {
  return (address, call) => {
    const bytes = peek(call, address, limit + 1);
    const end = bytes.indexOf(0);
    if (end < 0) return bytes.length > limit ? quote(bytes, limit) : pointer(address);
    return quote(bytes.subarray(0, end), limit);
  };
}

export const path = cString(PATH_MAX);

/** Bytes whose number is in another argument. */
export function buffer(sizeIndex: number): Argument {
  return (address, call) => data(call, address, call.args[sizeIndex]);
}

/** Bytes whose number is the call's result. */
export const outputBuffer = output((address, call) => data(call, address, call.result));

/** An array of structures, whose number is in another argument. */
export function array(
  countIndex: number,
  words: number,
  format: (words: number[], call: Call) => string,
): Argument {
  return (address, call) => {
    const count = Math.min(call.args[countIndex], SHOWN_ITEMS);
    const more = call.args[countIndex] > count ? ["..."] : [];
    const items = (all: number[]) =>
      Array.from({ length: count }, (_, index) =>
        format(all.slice(index * words, (index + 1) * words), call),
      );
    return structure(count * words, (all) => `[${[...items(all), ...more].join(", ")}]`)(address, call);
  };
}

export const vectors = array(
  2,
  2,
  ([base, size], call) => `{iov_base=${data(call, base, size)}, iov_len=${size}}`,
);

/** An array of strings that a null pointer ends. */
export const strings: Argument = (address, call) => {
  const bytes = peek(call, address, 4 * SHOWN_ITEMS);
  const pointers = [...new Uint32Array(bytes.slice(0, bytes.length & ~3).buffer)];
  if (pointers.length === 0) return pointer(address);
  const end = pointers.indexOf(0);
  const shown = (end < 0 ? pointers : pointers.slice(0, end)).map((string) =>
    cString(SHOWN_BYTES)(string, call),
  );
  return `[${[...shown, ...(end < 0 ? ["..."] : [])].join(", ")}]`;
};
