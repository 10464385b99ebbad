// The entry of the thread that runs a worker's tasks.
import { runProgram } from '../../shared/base/run-program.js'

runProgram('task-thread')
