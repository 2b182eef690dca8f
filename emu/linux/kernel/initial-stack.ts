import type { Address } from "../../memory/pages.ts";
import { bytesOfPath, type Path } from "../files/path.ts";

/** The keys of the auxiliary vector. */
export enum Aux {
  AT_NULL = 0,
  AT_PHDR = 3,
  AT_PHENT = 4,
  AT_PHNUM = 5,
  AT_PAGESZ = 6,
  AT_BASE = 7,
  AT_FLAGS = 8,
  AT_ENTRY = 9,
  AT_UID = 11,
  AT_EUID = 12,
  AT_GID = 13,
  AT_EGID = 14,
  AT_PLATFORM = 15,
  AT_HWCAP = 16,
  AT_CLKTCK = 17,
  AT_SECURE = 23,
  AT_RANDOM = 25,
  AT_EXECFN = 31,
  AT_SYSINFO = 32,
  AT_SYSINFO_EHDR = 33,
}

const PLATFORM = "i686\0";

export interface StackContents {
  args: Path[];
  env: Path[];
  /** The path as exec was given it. */
  fileName: Path;
  random: Uint8Array;
  auxiliary: [Aux, number][];
}

/** The bytes from a new program's stack pointer up to `top`, as Linux's create_elf_tables lays them out. */
export function initialStack(top: Address, padding: number, contents: StackContents): Uint8Array {
  const { args, env, fileName, random } = contents;
  const strings = [...args, ...env, fileName];
  const text = bytesOfPath(`${strings.join("\0")}\0`);
  const textStart = top - 4 - text.length;
  let next = textStart;
  const addresses = strings.map((string) => {
    next += string.length + 1;
    return next - string.length - 1;
  });
  const platform = alignDown(textStart - padding) - PLATFORM.length;
  const randomStart = platform - random.length;
  const words = [
    [args.length, ...addresses.slice(0, args.length), 0],
    [...addresses.slice(args.length, -1), 0],
    ...contents.auxiliary,
    [Aux.AT_RANDOM, randomStart],
    [Aux.AT_EXECFN, addresses[addresses.length - 1]],
    [Aux.AT_PLATFORM, platform],
    [Aux.AT_NULL, 0],
  ].flat();

  const stackPointer = alignDown(randomStart - 4 * words.length);
  const stack = new Uint8Array(top - stackPointer);
  new Uint32Array(stack.buffer).set(words);
  stack.set(random, randomStart - stackPointer);
  stack.set(bytesOfPath(PLATFORM), platform - stackPointer);
  stack.set(text, textStart - stackPointer);
  return stack;
}

function alignDown(address: Address): Address {
  return address - (address % 16);
}
