import csv from "./workloads/csv.js"
import memory from "./workloads/memory.js"
import query from "./workloads/query.js"
import write from "./workloads/write.js"

export default [...write, ...query, ...csv, ...memory]
