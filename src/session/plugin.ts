// Loads a user's own collector, and words its failures.
import { statSync } from "node:fs";
import { resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { GcemuError } from "../../emu/failure.ts";
import { Halt } from "../../emu/linux/kernel/kernel.ts";
import type { CollectorClass } from "../gc/plugin/interface.ts";
import type { Plugin } from "../gc/plugin/plugin.ts";

const METHODS = ["allocate", "free", "grow", "shrink", "mark"];
const MAX_FRAMES = 8;
/** The folder of gcemu's own code: dist, or src when it runs unbundled. */
const OWN_CODE = /^.*\/(dist|src)\//.exec(fileURLToPath(import.meta.url))?.[0] ?? import.meta.url;

/** The frames of a stack that are the plug-in's: those above the frame of gcemu's that called it. */
function ownFrames({ stack = "" }: Error): string[] {
  const frames = [...stack.replaceAll("file://", "").matchAll(/^ +at (.*)$/gm)].map(([, frame]) => frame);
  const isOurs = (frame: string): boolean =>
    [OWN_CODE, encodeURI(OWN_CODE), "node:internal"].some((part) => frame.includes(part));
  const own = frames.slice(
    Math.max(
      0,
      frames.findIndex((frame) => !isOurs(frame)),
    ),
  );
  const end = own.findIndex(isOurs);
  return own.slice(0, end < 0 ? MAX_FRAMES : Math.min(end, MAX_FRAMES));
}

function failure(name: string, problem: string, ...thrown: unknown[]): GcemuError {
  const details = thrown.map((error) => {
    if (!(error instanceof Error)) return `: ${typeof error === "object" ? "an object" : String(error)}`;
    const frames = ownFrames(error).map((frame, index) => `, ${index === 0 ? "at" : "from"} ${frame}`);
    return `: ${error.name}: ${error.message}${frames.join("")}`;
  });
  return new GcemuError(`the collector ${name} ${problem}${details.join("")}`);
}

export function pluginOf(name: string, Collector: CollectorClass): Plugin {
  const missing = METHODS.filter((method) => typeof Collector?.prototype?.[method] !== "function");
  if (typeof Collector !== "function" || !Collector.prototype) {
    throw failure(name, "has no class as its default export. See docs/own-collector.md.");
  }
  if (missing.length > 0) throw failure(name, `lacks ${missing.join(", ")}. See docs/own-collector.md.`);
  return {
    name,
    Collector,
    fail(problem: string, ...thrown: unknown[]): never {
      // These pass through the plug-in's code when the machine stops inside one of its calls to the heap.
      if (thrown[0] instanceof Halt || thrown[0] instanceof GcemuError) throw thrown[0];
      throw failure(name, problem, ...thrown);
    },
  };
}

export async function loadPlugin(name: string, cwd: string): Promise<Plugin> {
  const path = resolve(cwd, name);
  let isFile = false;
  try {
    isFile = statSync(path).isFile();
  } catch {
    // Whatever the cause, there is nothing to load.
  }
  if (!isFile) throw failure(name, `cannot be loaded: there is no file ${path}`);
  const module = await import(pathToFileURL(path).href).catch((thrown) => {
    throw failure(name, "cannot be loaded", thrown);
  });
  return pluginOf(name, module.default);
}
