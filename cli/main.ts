#!/usr/bin/env node
import { runProgram } from '../shared/base/run-program.js'

runProgram('command')
