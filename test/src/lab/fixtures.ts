import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { commandLine } from "../../../src/lab/experiment/command-line.ts";
import { experimentSchema } from "../../../src/lab/experiment/format.ts";
import { planRuns } from "../../../src/lab/experiment/plan.ts";
import { resultsSchema } from "../../../src/lab/results.ts";
import { temporaryDirectory } from "../../support/run.ts";

export function saved(name, content, directory = temporaryDirectory()) {
  const path = join(directory, name);
  writeFileSync(
    path,
    typeof content === "string" || Buffer.isBuffer(content) ? content : JSON.stringify(content, null, 2),
  );
  return path;
}

/** The results of an experiment whose records are made up by `recordOf`. */
export function fakeResults(file, recordOf, quick = false) {
  const experiment = experimentSchema.parse({ format: 1, name: "invented", programs: ["p"], ...file });
  const runs = planRuns(experiment).map(({ settings, ...run }) => {
    const row = { ...run, key: `key ${run.number}`, seed: settings.seed, costScale: settings.costScale };
    return { ...row, command: commandLine(settings), status: "ok", measures: {}, ...recordOf(row) };
  });
  return resultsSchema.parse({ kind: "gcemu experiment", format: 1, version: "0", quick, experiment, runs });
}

export const COLLECTIONS = `Timestamp,Malloc time,Collection time,Stop-the-world time,Used before,Free before,Wasted before,Overhead before,Used after,Free after,Wasted after,Overhead after
0.004000,0.001500,0.001400,0.000300,1048576,0,0,41216,262144,786432,0,41216
0.009000,0.002500,0.002000,-1.000000,1040000,8576,0,41216,524288,1572864,0,82432
1.250000,0.001000,0.000900,0.000700,2000000,97152,0,82432,4096,2093056,0,82432
`;

/** With the original's header, whose unquoted commas give it 14 fields to the rows' 12. */
export const ALLOCATIONS = `Timestamp,Time,Pointer,Size,Collection triggered,Finalize,No scan,No move,Pointer map,Type size,Pointer map scan bitmask (first word, hexa),Pointer map pointer bitmask (first word, hexa)
0.000010,0.000002,0xb7600000,16,0,1,0,0,0x8060000,16,000C,000C
0.000020,0.000001,0xb7601000,25,0,0,2,0,0x8060010,4,0000,0000
0.000030,0.000001,0xb7602000,88,0,1,0,0,0x8060020,88,3FFFFC,3FFFFC
0.000040,0.000900,0xb7603000,80008,1,0,0,4,0x8060030,4,0001,0000
`;
