#!/usr/bin/env node
import { runProgram } from '../library/embedded/run-program.js'

runProgram('command')
