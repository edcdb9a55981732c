import csv from "./workloads/csv.js"
import durable from "./workloads/durable.js"
import formula from "./workloads/formula.js"
import memory from "./workloads/memory.js"
import query from "./workloads/query.js"
import top from "./workloads/top.js"
import write from "./workloads/write.js"

export default [...write, ...formula, ...query, ...top, ...csv, ...durable, ...memory]
