// Findings as SARIF 2.1.0, the format that code scanning reads.
import { createHash } from "node:crypto";
import { isAbsolute, relative, resolve, sep } from "node:path";
import { pathToFileURL } from "node:url";
import { Status } from "../../emu/failure.ts";
import type { Report } from "../session/run.ts";
import { ownFrames } from "./describe/own-frames.ts";
import type { Site, StackFrame } from "./describe/stacks.ts";

const SCHEMA = "https://json.schemastore.org/sarif-2.1.0.json";
const SOURCE_ROOT = "%SRCROOT%";

export type Severity = "error" | "warning" | "note";
type SourceLine = Pick<StackFrame, "file" | "line" | "function">;

/** A finding, in the terms that all diagnoses share. */
export interface Alert {
  kind: string;
  /** One sentence, the same for every finding of the kind. */
  kindText: string;
  severity: Severity;
  text: string;
  count?: number;
  /** Where to show it. By default that is the program's own innermost frame in the first stack. */
  at?: SourceLine;
  /** By what happened there. */
  stacks: Record<string, Site | undefined>;
}

/** A file under the working directory gets a relative address, which is how a scanner finds it in the repository. */
function artifactOf(file: string): object {
  const path = relative(process.cwd(), resolve(file));
  if (path.startsWith(`..${sep}`) || isAbsolute(path)) return { uri: pathToFileURL(resolve(file)).href };
  return { uri: path.split(sep).map(encodeURIComponent).join("/"), uriBaseId: SOURCE_ROOT };
}

function locationOf({ file, line, function: name }: SourceLine, message?: string): object {
  const region = line ? { startLine: line } : undefined;
  return {
    physicalLocation: file === undefined ? undefined : { artifactLocation: artifactOf(file), region },
    logicalLocations: name === undefined ? undefined : [{ fullyQualifiedName: name }],
    message: message === undefined ? undefined : { text: message },
  };
}

function resultOf(alert: Alert, ruleIndex: number, program: string): object {
  const stacks = Object.entries(alert.stacks).flatMap(([title, site]) =>
    site?.stack.length ? [{ title, site, own: ownFrames(site)[0] }] : [],
  );
  const at: SourceLine = alert.at ?? stacks[0]?.own ?? {};
  // It leaves out lines and addresses, so that an alert outlives an edit above it.
  const identity = [alert.kind, at.function, ...stacks.map(({ own }) => own.function)].join("\n");
  return {
    ruleId: alert.kind,
    ruleIndex,
    level: alert.severity,
    // In a message, braces are placeholders and brackets are links.
    message: { text: alert.text.replace(/[{}]/g, "$&$&").replace(/[[\]]/g, "\\$&") },
    locations: [locationOf({ ...at, file: at.file ?? program })],
    relatedLocations: stacks
      .filter(({ own }) => own !== at && own.file !== undefined)
      .map(({ title, own }, index) => ({ id: index + 1, ...locationOf(own, title) })),
    stacks: stacks.map(({ title, site }) => ({
      message: { text: title },
      frames: site.stack.map((frame) => ({
        location: locationOf(frame),
        module: frame.module,
        threadId: site.thread,
      })),
    })),
    occurrenceCount: alert.count,
    partialFingerprints: { "functions/v1": createHash("sha256").update(identity).digest("hex") },
  };
}

export function sarifOf(
  command: string,
  alerts: Alert[],
  { status, result, ending }: Report<unknown>,
): object {
  const kinds = new Map(alerts.map((alert) => [alert.kind, alert]));
  const rules = [...kinds.values()].map(({ kind, kindText }) => ({
    id: kind,
    shortDescription: { text: kindText },
  }));
  const notification = (level: Severity, text: string): object => ({ level, message: { text } });
  const { code, stopped } = result.exit;
  const invocation = {
    // A scanner closes the alerts that a successful run no longer has, so a run that was cut short is not one.
    executionSuccessful:
      stopped === "finding" || (code !== null && (status !== Status.usage || code === status)),
    exitCode: status,
    toolExecutionNotifications: [
      ...ending.slice(0, 1).map((text) => notification("error", text)),
      ...result.warnings.map((text) => notification("warning", text)),
    ],
  };
  const run = {
    tool: { driver: { name: `gcemu ${command}`, version: result.version, rules } },
    originalUriBaseIds: { [SOURCE_ROOT]: { uri: pathToFileURL(process.cwd() + sep).href } },
    invocations: [invocation],
    results: alerts.map((alert) => resultOf(alert, [...kinds.keys()].indexOf(alert.kind), result.program)),
  };
  return { $schema: SCHEMA, version: "2.1.0", runs: [run] };
}
