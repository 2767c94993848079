# Loads FRB/US from the folder given, finds its tracking add-factors, and solves 2040 to 2045.
suppressMessages(library(bimets))
folder <- commandArgs(trailingOnly = TRUE)[1]
table <- read.csv(file.path(folder, "longbase.csv"))[-1]
data <- lapply(table, function(x) na.omit(ts(x, start = c(1962, 1), frequency = 4)))
range <- c(2040, 1, 2045, 4)

frbus <- LOAD_MODEL(modelFile = file.path(folder, "frbus.mdl"), quietly = TRUE)
frbus <- LOAD_MODEL_DATA(frbus, data, quietly = TRUE)
checked <- SIMULATE(frbus, simType = "RESCHECK", TSRANGE = range, ZeroErrorAC = TRUE, quietly = TRUE)
solved <- SIMULATE(
  frbus, simAlgo = "NEWTON", TSRANGE = range, simConvergence = 1e-6, quietly = TRUE,
  ConstantAdjustment = checked$ConstantAdjustmentRESCHECK
)
