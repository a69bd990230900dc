# Writes the tables in this folder: Rscript write.R
runs <- data.frame(
  "flow rate (m/s)" = c(1.5, 1.25, 1.75, 1.125),
  "2theta" = c(20, 21, 22, 20.5),
  "peak-stress" = c(1080, 1081.5, 1079, 1070)
)
empty <- cbind(runs, note = "")
write.table(empty, "empty_last.txt")
write.table(empty, "empty_last_commas.txt", sep = ",")
write.table(empty, "empty_last_unquoted.txt", quote = FALSE)
write.table(empty, "empty_last_unquoted_tabs.txt", quote = FALSE, sep = "\t")
write.table(cbind(runs[1], note = "", runs[2:3]), "empty_inside_unquoted.txt", quote = FALSE)
write.table(cbind(case = 1:4, empty), "numbered_unquoted.txt", quote = FALSE, sep = ",")
absent <- cbind(runs, note = NA, more = NA)
rownames(absent) <- c(7, 3, 12, 5)
write.table(absent, "absent_last.txt", na = "")
write.table(absent, "absent_last_semicolons.txt", na = "", sep = ";", dec = ",")
quotes <- cbind(note = c('a 5" pipe', "c:\\runs\\", 'said "stop", then', '6"'), runs)
write.table(quotes, "escapes.txt")
write.table(quotes, "escapes_commas.txt", sep = ",", row.names = FALSE)
write.csv(quotes, "csv.txt")
write.csv2(quotes, "csv2.txt")
