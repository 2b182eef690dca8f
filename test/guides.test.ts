// Runs every command of the README and the guides, in order, in a copy of test/project.
// A block with a file's name after its language is saved under that name. In a `console` block, each command's
// output must have the passages that follow it. A command exits with 0, unless a comment says "# status N".
import { cpSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { native, temporaryDirectory } from "./support/run.ts";
import { pathWithGcemu } from "./support/shell.ts";
import { need, SYSROOT, type Tool } from "./support/tools.ts";

const PAGES = [
  "README.md",
  "docs/run.md",
  ...readdirSync("docs/guides").map((file) => `docs/guides/${file}`),
];

const TOOLS: [RegExp, ...Tool[]][] = [
  [/\.d\b|\bdub /, "gcc", "gdc"],
  [/-lgc|\bcmake /, "gcc", "boehm", "native-boehm"],
  [/\bcmake /, "cmake", "g++"],
  [/\bdub /, "dub"],
];

function stepsOf(page: string) {
  const blocks = [...readFileSync(page, "utf8").matchAll(/^```(\w*) ?(.*)\n([\s\S]*?)^```/gm)];
  return blocks.flatMap(([, language, file, text]) => {
    if (file) return [{ file, text }];
    if (language === "sh")
      return text
        .trim()
        .split("\n")
        .map((command) => ({ command, passages: [] }));
    if (language !== "console") return [];
    return text
      .split(/^\$ /m)
      .slice(1)
      .map((session) => {
        const [command, ...shown] = session.split("\n");
        return { command, passages: shown.join("\n").split("…") };
      });
  });
}

/** Stands for a machine with libgc-dev:i386 and gcemu installed. */
function environment() {
  const libraries = temporaryDirectory();
  symlinkSync(join(SYSROOT, "usr/lib/i386-linux-gnu/libgc.a"), join(libraries, "libgc.a"));
  return { PATH: pathWithGcemu(), LIBRARY_PATH: libraries, HOME: temporaryDirectory() };
}

/** These would run this test again, or change the machine. CI itself runs them. */
const isRunByCi = (command: string) => /^(npm|scripts\/)/.test(command);

it.each(PAGES)("the commands of %s do what it says", (page) => {
  const steps = stepsOf(page);
  const commands = steps.flatMap(({ command }) => command ?? []);
  expect(commands).not.toEqual([]);
  const cwd = temporaryDirectory();
  cpSync("test/project", cwd, { recursive: true });
  const env = environment();
  for (const { file, text, command, passages } of steps) {
    if (file) {
      writeFileSync(join(cwd, file), text);
    } else if (isRunByCi(command)) {
      expect(readFileSync(".ci/run", "utf8")).toContain(command.replace(/ *#.*/, ""));
    } else {
      for (const [pattern, ...tools] of TOOLS) if (pattern.test(command)) need(...tools);
      const script = `exec 2>&1; ${command.replace(/^npx /, "")}`;
      const { status, stdout } = native("bash", ["-c", script], { cwd, env });
      // The README's examples of findings have no room for a comment.
      const expected =
        /# status (\d+)/.exec(command)?.[1] ?? (/ (missed-root|false-pointer)\b/.test(command) ? 23 : 0);
      expect(status, `${command}\n${stdout}`).toBe(Number(expected));
      for (const passage of passages) expect(stdout).toContain(passage.trim());
    }
  }
});
