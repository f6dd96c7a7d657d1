# krigeST on the tables that peers.py wrote, with its model. Only the kriging is timed.
suppressMessages({ library(sp); library(spacetime); library(gstat) })

as_spacetime <- function(file) {
  rows <- read.table(file, col.names = c("x", "y", "day", "value"))
  times <- as.POSIXct("2003-04-30", tz = "UTC") + 86400 * rows$day
  STIDF(SpatialPoints(rows[c("x", "y")]), times, rows["value"], times)
}
kept <- as_spacetime("kept.txt")
targets <- as_spacetime("out.txt")

# C = k Cs Ct + Cs + Ct. This form has no nugget of its own, so the noise goes with space: a
# place's noise is 2 + 4 Ct, which is 6 on the same day, and soundings hardly ever share a place.
model <- vgmST("productSum", k = 4, space = vgm(1, "Exp", 640, 2), time = vgm(0.5, "Gau", 0.8))
attr(model, "temporal unit") <- "days"
neighbours <- as.integer(commandArgs(TRUE)[1])
seconds <- system.time(
  found <- krigeST(value ~ 1, kept, targets, model, nmax = neighbours, stAni = 800 / 86400,
                   computeVar = TRUE, progress = FALSE)
)[["elapsed"]]
write.table(cbind(found$var1.pred, found$var1.var, seconds), "gstat.txt",
            row.names = FALSE, col.names = FALSE)
