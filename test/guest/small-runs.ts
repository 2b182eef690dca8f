// SHIM
export * from "../../scripts/small-runs.ts";
