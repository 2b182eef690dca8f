// druntime's own collector settings: `gcopt` in rt_options, DRT_GCOPT and --DRT-gcopt.
import type { Process } from "../../../emu/linux/kernel/process.ts";
import type { Address } from "../../../emu/memory/pages.ts";
import { dStringAt, findSymbol, peek } from "../host/guest-data.ts";

const MAX_LINKED_OPTIONS = 64;

function after(prefix: string, texts: readonly string[]): string[] {
  return texts.filter((text) => text.startsWith(prefix)).map((text) => text.slice(prefix.length));
}

/** The settings by name. As in rt.config, the command line wins over the environment, and that over the code. */
export function readGcopt(process: Process): Map<string, string> {
  const { program } = process;
  const isSet = (name: string, byDefault: boolean): boolean => {
    const flag = findSymbol(process, name);
    return flag === undefined ? byDefault : (peek(process, flag) & 0xff) !== 0;
  };
  const endOfOptions = program.args.indexOf("--");
  const args = endOfOptions < 0 ? program.args : program.args.slice(0, endOfOptions);
  const texts = [
    ...after("gcopt=", stringsAt(process, findSymbol(process, "rt_options") ?? 0)),
    ...(isSet("rt_envvars_enabled", false) ? after("DRT_GCOPT=", program.env) : []),
    ...(isSet("rt_cmdline_enabled", true) ? after("--DRT-gcopt=", args) : []),
  ];
  return new Map([...texts.join(" ").matchAll(/(\w+)[:=](\S+)/g)].map(([, name, value]) => [name, value]));
}

function stringsAt(process: Process, slice: Address): string[] {
  const length = Math.min(peek(process, slice), MAX_LINKED_OPTIONS);
  return Array.from({ length }, (_, index) => dStringAt(process, peek(process, slice + 4) + 8 * index));
}
