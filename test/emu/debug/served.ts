// gcemu with --gdb, and the real gdb at the other end.
import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { temporaryDirectory } from "../../support/run.ts";
import { gdbArguments } from "./stopped.ts";

/** Collects what a process prints, on both streams together and on its standard output alone. */
function watch(child: ChildProcessWithoutNullStreams) {
  onTestFinished(() => void child.kill("SIGKILL"));
  let text = "";
  let stdout = "";
  let wake = () => {};
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding("utf8").on("data", (data) => {
      text += data;
      if (stream === child.stdout) stdout += data;
      wake();
    });
  }
  const ended = once(child, "close").then(([status]) => ({ status, stdout, text }));
  const printed = async (pattern: RegExp) => {
    while (!pattern.test(text)) {
      const more = new Promise<void>((resolve) => {
        wake = resolve;
      });
      if ((await Promise.race([more, ended])) && !pattern.test(text))
        throw new Error(`No ${pattern} in:\n${text}`);
    }
    return pattern.exec(text) as RegExpExecArray;
  };
  return { child, ended, printed };
}

/** Starts `gcemu COMMAND --gdb 0 ARGS`, and waits until it listens. */
export async function served([command, ...args]: string[]) {
  const file = join(temporaryDirectory(), "result.json");
  const server = watch(
    spawn(process.execPath, ["bin/gcemu.js", command, "--gdb", "0", "--json", file, ...args]),
  );
  const [, port] = await server.printed(/target remote 127\.0\.0\.1:(\d+)/);
  const result = () => (existsSync(file) ? JSON.parse(readFileSync(file, "utf8")) : undefined);
  return { ...server, port: Number(port), ended: server.ended.then((end) => ({ ...end, json: result() })) };
}

export function startGdb(port: number, commands: string[]) {
  return watch(spawn("gdb", gdbArguments([`target remote 127.0.0.1:${port}`, ...commands])));
}

/** A whole session: what gdb printed, and how gcemu ended. */
export async function debug(args: string[], commands: string[]) {
  const server = await served(args);
  const { text } = await startGdb(server.port, commands).ended;
  return { ...(await server.ended), gdb: text };
}

/** The values of gdb's `print` commands. */
export function printedValues(text: string) {
  return [...text.matchAll(/^\$\d+ = (.*)$/gm)].map(([, value]) => value);
}
