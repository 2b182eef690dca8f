import { describe, expect, it } from "vitest";
import { collectorHelp } from "../../../src/cli/collector-help.ts";
import { showValue } from "../../../src/gc/option-text.ts";
import { OPTION_NAMES } from "../../../src/gc/options.ts";
import { inMemory } from "../../../src/session/capture.ts";
import { HeldOutput } from "../../../src/session/held-output.ts";
import { Session } from "../../../src/session/session.ts";
import { compileText } from "../../support/compile.ts";
import { gcemu, native } from "../../support/run.ts";
import { pathWithGcemu } from "../../support/shell.ts";
import { need } from "../../support/tools.ts";

const PROGRAMS = {
  "gcemu.h": () => "tree",
  D: () => compileText("module app; void main() {}", { file: "app.d" }),
  Boehm: () => compileText("#include <gc.h>\nint main(void) { return !GC_malloc(1); }", { flags: ["-lgc"] }),
};

/** Reads an entry such as "Default: on; cdgc off; for D on" as a user would. */
function defaultInHelp(name, collector, runtime) {
  const entry = new RegExp(`^ {2}${name}\\b.*?(?:\\((.*) only\\))?\\n[^]*?Default: (.*(?:\\n {6}.*)*)`, "m");
  const [, only, text] = entry.exec(collectorHelp());
  if (only && !only.split(", ").includes(collector)) return undefined;
  const [usual, ...exceptions] = text.replace(/\s+/g, " ").split("; ");
  const after = (start) => exceptions.find((item) => item.startsWith(`${start} `))?.slice(start.length + 1);
  return after(`for ${runtime}`) ?? after(collector) ?? usual;
}

it.each(Object.keys(PROGRAMS))("--help gives the defaults that a %s program gets", async (runtime) => {
  for (const gc of [undefined, "basic", "immix", "naive"] as const) {
    const surroundings = { ...inMemory(new HeldOutput(), new Uint8Array()), warn() {} };
    const session = await Session.open({ program: PROGRAMS[runtime](), gc }, surroundings);
    const { options } = session.hosted.collector;
    session.dispose();
    const names = OPTION_NAMES.filter((name) => defaultInHelp(name, gc ?? "cdgc", runtime));
    expect(names.map((name) => `${name} ${defaultInHelp(name, gc ?? "cdgc", runtime)}`)).toEqual(
      names.map((name) => `${name} ${showValue(options[name])}`),
    );
    expect(names.length).toBeGreaterThan(10);
  }
});

describe("completion", () => {
  it.each([
    ["ch", "check"],
    ["run --gc o", "own"],
    ["run --seed 3 --layout ", "top-down legacy"],
    ["check --keep", "--keep-going"],
    ["leaks -q false-", "false-pointer"],
    ["run --gc-opts fork=0:mark=r", "fork=0:mark=reversal"],
    ["experiment pau", "pauses"],
    ["experiment pauses --qu", "--quick"],
    ["run tree --g", ""],
    ["build a.c -- --d", ""],
    ["run --json ", ""],
  ])("of `gcemu %s` offers `%s`", (line, expected) => {
    const { stdout, status } = gcemu(["complete", "--", ...line.split(" ")]);
    expect([status, stdout.trim().replaceAll("\n", " ")]).toEqual([0, expected]);
  });

  const inShell = (shell, script) =>
    native(shell, ["-c", script], { env: { PATH: pathWithGcemu() }, timeoutMs: 60_000 }).stdout;

  it("works in bash, which breaks words at a colon", () => {
    const script = `eval "$(gcemu completion bash)"; complete -p gcemu
      try() { COMP_LINE=$1 COMP_POINT=\${#1} _gcemu gcemu "$2"; echo "\${COMPREPLY[*]}"; }
      try "gcemu run --kernel " ""; try "gcemu run --gc-opts fork=0:lazy" lazy`;
    expect(inShell("bash", script)).toBe("complete -o default -F _gcemu gcemu\n32 64\nlazy_sweep\n");
  });

  it("works in zsh", () => {
    need("zsh");
    const script = `zmodload zsh/zpty; zpty shell zsh -f -i
      zpty -w shell 'bindkey -e; autoload compinit; compinit -u -D; eval "$(gcemu completion zsh)"; echo ready:$((1+1))'
      zpty -r shell output '*ready:2*'
      zpty -w shell $'gcemu run --lay\\tleg\\t./package.j\\t\\C-aecho got:$((1+1)) '
      zpty -r shell output '*got:2*'$'\\n'; print -r -- $output`;
    expect(inShell("zsh", script)).toMatch(/got:2 gcemu run --layout legacy \.\/package\.json/);
  });

  it("works in fish", () => {
    need("fish");
    const script = `gcemu completion fish | source; complete -C "gcemu run --kernel "; complete -C "gcemu run ./package.j"`;
    expect(inShell("fish", script)).toMatch(/^32\n64\n\.\/package\.json/);
  });
});
