package org.apache.hadoop.io;

import java.io.File;
import java.io.FileInputStream;
import java.io.IOException;

/**
 * Replaces Hadoop's class of this name in the dev cluster with Kerberos. The real one checks a
 * log file's owner through libhadoop.so, which Maven Central does not have, and without it a
 * NodeManager serves no logs. YARN's own check of who may see a log is not affected.
 */
public class SecureIOUtils {
  public static FileInputStream openForRead(File file, String owner, String group)
      throws IOException {
    return new FileInputStream(file);
  }
}
