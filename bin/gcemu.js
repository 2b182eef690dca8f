#!/usr/bin/env node
// The quick start cannot load ES modules: the packages that the other commands use, or a user's own collector.
const namesModule = process.argv.slice(3).some((word) => /\.[cm]?js$/.test(word));
if (process.argv[2] === "run" && !namesModule) require("./quick-start.js")();
else import("../dist/main.js");
