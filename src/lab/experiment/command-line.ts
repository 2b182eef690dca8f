import { shellWord } from "../../../emu/text.ts";
import type { Settings } from "./plan.ts";

/** The command that repeats one run by itself. */
export function commandLine(settings: Settings): string {
  const flag = (name: string, value: string | number | undefined): string[] =>
    value === undefined ? [] : [`--${name}`, String(value)];
  const words = [
    ...flag("gc", settings.gc),
    ...flag("gc-opts", settings.gcOptions),
    ...flag("kernel", settings.kernel),
    ...flag("layout", settings.layout),
    ...flag("stack-limit", settings.stackLimit),
    ...(settings.aslr === false ? ["--no-aslr"] : []),
    ...flag("cpus", settings.cpus),
    ...flag("engine", settings.engine),
    ...flag("collect-every", settings.collectEvery),
    ...Object.entries(settings.env ?? {}).flatMap(([name, value]) => flag("env", `${name}=${value}`)),
    ...(settings.directories ?? []).flatMap((directory) => flag("dir", directory)),
    ...flag("sysroot", settings.sysroot),
    ...flag("max-instructions", settings.maxInstructions),
    ...flag("max-memory", settings.maxMemory),
    ...flag("cost-scale", settings.costScale === 1 ? undefined : settings.costScale),
    ...flag("seed", settings.seed),
    settings.program,
    ...settings.args,
  ];
  const input = settings.stdin === undefined ? "" : ` < ${shellWord(settings.stdin)}`;
  return `gcemu run ${words.map(shellWord).join(" ")}${input}`;
}
