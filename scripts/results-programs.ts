// Puts the programs that the experiments need, and that are not bundled, into a folder.
import { execFileSync } from "node:child_process";
import { cpSync, existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";

const PACKAGES = ["asymptote", "dustmite", "guile-3.0", "ldc", "w3m"];
const JOBS = ["curves.asy", "index.scm", "report.d"];
const TABLE_ROWS = 3000;

function table(): string {
  const row = (n: number): string =>
    `<tr><td>${n}<td><b>part</b> ${(n * 7919) % 10007}<td><a href="#${n}">more</a>`;
  return `<table border=1>${Array.from({ length: TABLE_ROWS }, (_, n) => row(n)).join("\n")}</table>`;
}

export function preparePrograms(directory: string): void {
  const at = (name: string): string => join(directory, name);
  const make = (name: string, [command, ...args]: string[]): void => {
    if (!existsSync(at(name))) execFileSync(command, args, { stdio: "inherit" });
  };
  const sources = "experiments/programs";
  make("root", ["scripts/setup.sh", at("root"), ...PACKAGES]);
  make("voronoi", ["bin/gcemu.js", "build", `${sources}/voronoi.d`, "-o", at("voronoi"), "--", "-O2"]);
  make("noise.so", ["gcc", "-m32", "-O2", "-shared", "-fPIC", `${sources}/noise.c`, "-o", at("noise.so")]);
  for (const job of JOBS) cpSync(join("scripts/bench/jobs", job), at(job));
  cpSync(at("root/usr/lib/ldc/i386-linux-gnu/include/d/std/container"), at("container"), { recursive: true });
  writeFileSync(at("table.html"), table());
}
