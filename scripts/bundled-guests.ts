// The executables that are committed, and what each is built from.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { basename } from "node:path";
import { packagePath } from "../emu/package-root.ts";
import { sourceHash } from "./source-hash.ts";

export interface BundledGuest {
  /** Relative to the repository, as are the sources. */
  output: string;
  sources: string[];
  flags: string[];
}

const WARNINGS = ["-Wall", "-Werror"];
const SMALL = ["-fno-stack-protector", "-Wl,--gc-sections,--build-id=none"];

/** Each C file of these folders is one guest. */
const FOLDERS: Record<string, string[]> = {
  "guest/bench": ["-O2", "-fwrapv", ...WARNINGS, ...SMALL],
  "guest/examples": ["-O0", ...WARNINGS, ...SMALL],
};

export const VDSO: BundledGuest = {
  output: "guest/vdso/vdso.so",
  sources: ["guest/vdso/vdso.S", "guest/vdso/vdso.ld"],
  flags: [
    "-m32",
    "-nostdlib",
    "-shared",
    "-s",
    "-Wl,-soname=linux-gate.so.1,--hash-style=sysv,--eh-frame-hdr,--build-id=none",
  ],
};

/** An example that is bundled, and its corrected twin. */
function withTwin(source: string): BundledGuest[] {
  const output = `guest/bin/${basename(source, ".c")}`;
  const flags = ["-O0", ...WARNINGS, ...SMALL];
  return [
    { output, sources: [source], flags },
    { output: `${output}-fixed`, sources: [source], flags: [...flags, "-DFIXED"] },
  ];
}

export const PROGRAMS: BundledGuest[] = [
  ...Object.entries(FOLDERS).flatMap(([folder, flags]) =>
    (existsSync(packagePath(folder)) ? readdirSync(packagePath(folder)).sort() : [])
      .filter((file) => file.endsWith(".c"))
      .map((file) => ({
        output: `guest/bin/${basename(file, ".c")}`,
        sources: [`${folder}/${file}`],
        flags,
      })),
  ),
  ...withTwin("guest/examples/freed/c/missed-root.c"),
];

/** Holds each executable's fingerprint as of its last build. */
export const FINGERPRINTS = packagePath("guest", "fingerprints.json");

/** Changes with the executable, its sources, their headers and its flags. */
export function fingerprint({ output, sources, flags }: BundledGuest): string {
  const files = [output, ...sources].map((file) => packagePath(file));
  return sourceHash(files, flags);
}

export function isStale(guest: BundledGuest): boolean {
  const recorded = JSON.parse(readFileSync(FINGERPRINTS, "utf8"))[guest.output];
  return !existsSync(packagePath(guest.output)) || recorded !== fingerprint(guest);
}
