// druntime's own collector settings: `gcopt` in rt_options, DRT_GCOPT and --DRT-gcopt.
import type { Module } from "../../../emu/elf/elf.ts";
import type { Process } from "../../../emu/linux/kernel/process.ts";
import type { Address } from "../../../emu/memory/pages.ts";
import { MIB } from "../../gc/units.ts";

/** The fields of core.gc.config's Config. Sizes are in bytes. */
const DEFAULTS = {
  disable: false,
  fork: false,
  profile: 0,
  gc: "conservative",
  initReserve: 0,
  minPoolSize: MIB,
  maxPoolSize: 64 * MIB,
  incPoolSize: 3 * MIB,
  heapSizeLimit: Number.POSITIVE_INFINITY,
  parallel: 0,
  heapSizeFactor: 2,
  cleanup: "collect",
};
export type Gcopt = typeof DEFAULTS;

const UNITS: Record<string, number> = { B: 1, K: 1024, "": MIB, M: MIB, G: 1024 * MIB };
const MAX_LINKED_OPTIONS = 64;

function flag(text: string): boolean | undefined {
  return /^[01ny]$/i.test(text) ? /[1y]/i.test(text) : undefined;
}

function number(pattern: RegExp): (text: string) => number | undefined {
  return (text) => (pattern.test(text) ? Number(text) : undefined);
}

function size(text: string): number | undefined {
  const [, digits, unit] = /^(\d+)([BKMG]?)$/.exec(text) ?? [];
  const bytes = Number(digits) * UNITS[unit];
  return bytes < 2 ** 32 ? bytes : undefined;
}

const PARSERS: { [Name in keyof Gcopt]: (text: string) => Gcopt[Name] | undefined } = {
  disable: flag,
  fork: flag,
  profile: number(/^\d+$/),
  gc: (text) => text || undefined,
  initReserve: size,
  minPoolSize: size,
  maxPoolSize: size,
  incPoolSize: size,
  heapSizeLimit: size,
  parallel: number(/^\d+$/),
  heapSizeFactor: number(/^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i),
  cleanup: (text) => text || undefined,
};

/** As in druntime, a bad setting ends the reading, and those before it still hold. */
export function readGcopt(process: Process): Gcopt {
  const gcopt = { ...DEFAULTS };
  const warn = (text: string): void => process.kernel.warn(`gcopt ${text}`);
  for (const item of gcoptTexts(process).flatMap((text) => text.split(/\s+/).filter(Boolean))) {
    const [, name, text] = /^([^:=]*)[:=]?(.*)$/.exec(item) as string[];
    const value = Object.hasOwn(PARSERS, name) ? PARSERS[name as keyof Gcopt](text) : undefined;
    if (name === "help" || (value && (name === "profile" || name === "parallel"))) {
      warn(`${item} is a setting of druntime's collector, and acts only with --gc own`);
    } else if (value === undefined) {
      warn(`${item} is not a setting that druntime accepts, so it and the later ones are ignored`);
      break;
    } else {
      Object.assign(gcopt, { [name]: value });
    }
  }
  return gcopt;
}

/** As in rt.config, the command line wins over the environment, and that over the code. */
function gcoptTexts(process: Process): string[] {
  const { args, env } = process.program;
  const isSet = (name: string, byDefault: boolean): boolean => {
    const variable = findVariable(process, name);
    return variable ? Boolean(variable.module.elf.bytesFrom(variable.address)?.[0]) : byDefault;
  };
  const options = args.includes("--") ? args.slice(0, args.indexOf("--")) : args;
  return [
    ...after("gcopt=", linkedOptions(process)),
    ...(isSet("rt_envvars_enabled", false) ? after("DRT_GCOPT=", env) : []),
    ...(isSet("rt_cmdline_enabled", true) ? after("--DRT-gcopt=", options) : []),
  ];
}

function after(prefix: string, texts: readonly string[]): string[] {
  return texts.filter((text) => text.startsWith(prefix)).map((text) => text.slice(prefix.length));
}

/** The program's own definition comes first. The address is the file's. */
function findVariable(process: Process, name: string): { module: Module; address: Address } | undefined {
  for (const module of process.modules.all) {
    const symbol = module.elf.symbols.find(name);
    if (symbol) return { module, address: symbol.address };
  }
  return undefined;
}

/**
 * The collector is made before the loader has relocated rt_options, so this reads the file. On i386 a pointer
 * there is already the address, in the file's own terms, of what it points to.
 */
function linkedOptions(process: Process): string[] {
  const variable = findVariable(process, "rt_options");
  if (!variable) return [];
  const bytesAt = (address: Address, length: number): Buffer =>
    Buffer.from(variable.module.elf.bytesFrom(address)?.subarray(0, length) ?? []);
  const sliceAt = (address: Address): { length: number; start: Address } => {
    const words = Buffer.concat([bytesAt(address, 8)], 8);
    return { length: words.readUInt32LE(0), start: words.readUInt32LE(4) };
  };
  const array = sliceAt(variable.address);
  return Array.from({ length: Math.min(array.length, MAX_LINKED_OPTIONS) }, (_, index) => {
    const { start, length } = sliceAt(array.start + 8 * index);
    return bytesAt(start, length).toString();
  });
}
